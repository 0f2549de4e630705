"""Instrument drivers: one file for each family, chosen by `registry` from ``*IDN?``."""
