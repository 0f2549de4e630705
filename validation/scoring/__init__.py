"""Beats, episodes and ST deviations against a reference, after ANSI/AAMI EC57."""
