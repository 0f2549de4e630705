"""Proof of how much distortion there is, and how much a correction leaves."""
