"""The analysis core. It knows nothing of recorders."""
