"""Figures and single-file HTML reports. They show results and compute none."""
