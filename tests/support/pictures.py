"""Rendering its figures is most of the time that a report takes."""

from unittest import mock

words_only = mock.patch(
    "matplotlib.figure.Figure.savefig", lambda _, buffer, **__: buffer.write(b"<svg/>")
)
"""Decorates a test that reads only a report's words. Its figures are plotted, but not rendered.

Each kind of report keeps at least one test without it.
"""
