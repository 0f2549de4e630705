"""Recorder models: stages, their composition, presets and simulation."""
