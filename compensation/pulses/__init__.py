"""A recorder model from calibration pulses."""
