"""Readers and writers, one module a file format."""

from holterbench.signals.formats.recording_files import read_recording, write_recording
from holterbench.signals.formats.response_csv import read_response, write_response

__all__ = ["read_recording", "read_response", "write_recording", "write_response"]
