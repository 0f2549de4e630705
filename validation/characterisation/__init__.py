"""Every test of a recorder, from its recording of one programme."""
