"""The likelihood of a recorded waveform: pulses, a simulator, a known input or an ECG."""
