"""Fitting a recorder model and removing its distortion."""
