"""Measuring a recorder over VISA: drivers, procedures and the virtual bench."""
