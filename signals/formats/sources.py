"""The one door: whatever a user has in hand becomes a recording, with all that is known of it."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from holterbench.signals.cautions import caution, inherit
from holterbench.signals.errors import InputError, WrongTypeError
from holterbench.signals.formats.options import ReadOptions
from holterbench.signals.formats.recording_files import read_recording
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal


class HoldsRecording(Protocol):
    """A corrected recording, a screening, or any other result that has a recording."""

    @property
    def recording(self) -> Recording: ...


Source = str | PathLike[str] | Recording | HoldsRecording | Signal | Sequence[Signal] | ArrayLike
"""A path, a recording, a corrected recording, one or more signals, or samples in mV."""

Sources = Source | Sequence[Source]
"""One recording in any of those forms, or a list of recordings."""


def as_sources(sources: Sources, *, rows_are_leads: bool = False) -> list[Source]:
    """One recording or several, as a list. A list of signals or of numbers is one recording.

    A list of arrays is several recordings, unless ``rows_are_leads`` makes it the leads of one.
    """
    given: Any = sources
    if isinstance(given, str) or not isinstance(given, Sequence):
        return [given]
    if not given:
        return []
    first = getattr(given[0], "recording", given[0])
    if isinstance(first, str | PathLike | Recording):
        return list(given)
    return [given] if rows_are_leads or isinstance(first, Signal | Real) else list(given)


def as_recording(
    source: Source, rate_hz: float | None = None, options: ReadOptions | None = None
) -> Recording:
    """The recording that ``source`` is, names or holds. The caller inherits its cautions.

    Only an array needs ``rate_hz``, and only a path takes ``options`` other than ``channels``.
    """
    recording = _with_rate(source, options)
    if recording is None:
        recording = _from_samples(source, rate_hz)
    elif rate_hz is not None and any(s.rate_hz != rate_hz for s in recording.signals):
        raise InputError(
            f"{recording.name} states its own sample rate, which is not {rate_hz:g} Hz. "
            "Give a rate only with an array of samples"
        )
    if options and not isinstance(source, str | PathLike):
        if replace(options, channels=()) != ReadOptions():
            raise InputError(
                "options for reading a file cannot be applied to a recording that is already "
                "open. Give the file's path instead"
            )
        recording = recording.only(options.channels) if options.channels else recording
    inherit(recording.cautions)
    return recording


def as_recorded(
    source: Source, rate_hz: float | None = None, options: ReadOptions | None = None
) -> Recording:
    """As `as_recording`, for work that learns about a recorder from the recorder's own output."""
    recording = as_recording(source, rate_hz, options)
    if done := next((s.correction for s in recording.signals if s.correction), None):
        caution(
            "corrected-input",
            f"{recording.name} has already been corrected for {done.model}, so this result "
            "describes what that correction left, and not the recorder. To learn about the "
            "recorder, give the file that it recorded",
        )
    return recording


def _with_rate(source: object, options: ReadOptions | None) -> Recording | None:
    source = getattr(source, "recording", source)
    if isinstance(source, Recording):
        return source
    if isinstance(source, str | PathLike):
        return read_recording(source, options)
    if isinstance(source, Signal):
        return Recording((source,))
    if isinstance(source, list | tuple) and all(isinstance(each, Signal) for each in source):
        return Recording(tuple(source))
    return None


def _from_samples(source: object, rate_hz: float | None) -> Recording:
    """Time runs along the longer axis. A table's columns give the leads their names."""
    try:
        samples = np.asarray(source, dtype=np.float64)
    except (TypeError, ValueError):
        samples = np.empty(())
    if samples.ndim not in (1, 2):
        raise WrongTypeError(
            "a path, a recording, a corrected recording, signals or an array of samples", source
        )
    if rate_hz is None:
        raise InputError("an array of samples in mV needs its sample rate: give `rate_hz=`")
    rows = np.atleast_2d(samples)
    rows = rows.T if rows.shape[0] > rows.shape[1] else rows
    names = list(map(str, getattr(source, "columns", ())))
    if len(names) != len(rows):
        names = [f"lead {number}" for number in range(len(rows))]
    named = zip(rows, names, strict=True)
    return Recording(tuple(Signal.from_array(row, rate_hz, "mV", name) for row, name in named))
