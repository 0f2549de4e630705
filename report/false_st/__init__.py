"""The report on false ST."""
