"""Reads DICOM waveforms (PS3.3 C.10.9), through pydicom."""

import math
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from holterbench.signals.arrays import Bools, runs
from holterbench.signals.formats.binary import (
    Codes,
    byte_pieces,
    library_errors,
    library_silenced,
    read_bytes,
)
from holterbench.signals.formats.dates import parse_start
from holterbench.signals.formats.limits import MAX_HELD_BYTES, Allowance, check_channels, check_rate
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.prefiltering import stated_filters
from holterbench.signals.lineage import StatedFilters
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED

_UID_ROOT = b"1.2.840.10008."
_DEFLATED = _UID_ROOT + b"1.2.1.99"
_SHORTEST_PADDING_S = 1.0  # a judgement: a live trace never rests on one code for so long
_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_SAMPLE_TYPES |= {"SV": "i8", "UV": "u8"}
_STATUS_MEANINGS = {
    "TEST DATA": "it holds a test signal, and not the patient's",
    "DISCONNECTED": "its electrode was off",
    "QUESTIONABLE": "its samples may be wrong",
    "INVALID": "its samples are not to be used",
    "UNCALIBRATED": "its scale may be wrong",
    "UNZEROED": "its zero may be wrong",
}


def is_dicom(path: Path) -> bool:
    """Some systems store the data set alone, which begins with an element of group 2 or 8."""
    opening = read_bytes(path, 0, 2048)
    is_bare = bool(re.match(rb"[\x02\x08]\0.\0", opening, re.DOTALL)) and _UID_ROOT in opening
    return opening[128:132] == b"DICM" or is_bare


def read_dicom(reading: Reading) -> Recording:
    import pydicom

    reading.layout = "dicom"
    # pydicom warns of fields that are not used here, and decodes a field only as it is used.
    with library_errors(reading.path, "a DICOM waveform"), library_silenced("pydicom"):
        _check_size(reading.path)
        return _recording(pydicom.dcmread(reading.path, force=True), reading)


def _check_size(path: Path) -> None:
    """Check what a deflated data set would inflate to, since pydicom inflates it whole."""
    allowance, opening = Allowance(path), read_bytes(path, 0, 2048)
    if _DEFLATED in opening and (meta := re.search(rb"(?s)\x02\0\0\0UL\x04\0(....)", opening)):
        offset = meta.end() + int.from_bytes(meta[1], "little")
        allowance.claim_inflated(byte_pieces(path, offset, MAX_HELD_BYTES), -zlib.MAX_WBITS)


def _recording(dataset: Any, reading: Reading) -> Recording:
    groups = list(dataset.get("WaveformSequence") or ())
    if not groups:
        raise reading.refusal(
            "this is a DICOM file with no waveform. If it holds a picture of an ECG, export the "
            "samples instead"
        )
    labels = [str(g.get("MultiplexGroupLabel") or f"group {n}") for n, g in enumerate(groups, 1)]
    index = reading.trace_among(labels)
    if index is None:
        # A resting ECG has its rhythm strip and, shorter, its median beats.
        durations = [g.NumberOfWaveformSamples / g.SamplingFrequency for g in groups]
        index = durations.index(max(durations))
        if len(groups) > 1:
            reading.caution(
                "first-of-several",
                f"the file holds several waveforms ({', '.join(labels)}), and only "
                f"{labels[index]} is read. Choose another with `trace=`",
                unless=durations.count(max(durations)) == 1,
            )
    group = groups[index]
    start = dataset.get("AcquisitionDateTime") or (
        f"{dataset.get('ContentDate') or ''}{dataset.get('ContentTime') or ''}"
    )
    start = re.sub(r"^(\d{10}(\d\d)?)(?!\d)", lambda m: m[1].ljust(14, "0"), str(start))
    signals = _signals(group, "<" if dataset.original_encoding[1] is not False else ">", reading)
    return reading.recording(signals, *parse_start(start, reading))


def _signals(group: Any, byte_order: str, reading: Reading) -> tuple[Signal, ...]:
    channels, rate_hz = group.ChannelDefinitionSequence, float(group.SamplingFrequency)
    check_channels(len(channels), reading.path)
    check_rate(rate_hz, reading.path)
    if (kind := group.WaveformSampleInterpretation) not in _SAMPLE_TYPES:
        raise reading.refusal(f"its samples are of the kind {kind!r}, which is not used for an ECG")
    sample_type = byte_order + _SAMPLE_TYPES[kind]
    count = group.NumberOfWaveformSamples * len(channels)
    codes = np.frombuffer(group.WaveformData, sample_type, count).reshape(-1, len(channels))
    padding = np.frombuffer(group.get("WaveformPaddingValue") or b"", sample_type)[:1]

    def signal(number: int, channel: Any) -> Signal:
        units = channel.get("ChannelSensitivityUnitsSequence")
        sensitivity = float(channel.get("ChannelSensitivity") or 0)
        scale = (sensitivity or 1) * float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
        baseline = float(channel.get("ChannelBaseline") or 0)

        own = codes[:, number]
        padded = _padded(own, padding, rate_hz)

        def read(start: int, stop: int) -> Any:
            return np.where(padded[start:stop], np.nan, own[start:stop] * scale + baseline)

        unit = str(units[0].CodeValue) if units and sensitivity else UNCALIBRATED
        name = _name(channel) or f"signal {number}"
        _check_status(channel, name, reading)
        return Signal(read, len(codes), rate_hz, unit, name, _filters(channel))

    return tuple(signal(number, channel) for number, channel in enumerate(channels))


def _padded(codes: Codes, padding: Codes, rate_hz: float) -> Bools:
    """Where the samples are missing.

    Some programs declare a padding value, such as 0, that the trace passes through as well. It
    then marks padding only where it lasts.
    """
    marked = np.isin(codes, padding)
    if marked.all() or not marked.any():
        return marked
    others = codes[~marked]
    if int(others.min()) - 1 <= int(padding[0]) <= int(others.max()) + 1:
        lengths = np.diff(runs(marked)).ravel()
        is_extreme = padding[0] in (np.iinfo(codes.dtype).min or None, np.iinfo(codes.dtype).max)
        marked[marked] = np.repeat(is_extreme | (lengths >= _SHORTEST_PADDING_S * rate_hz), lengths)
    return marked


def _filters(channel: Any) -> StatedFilters:
    """The low frequency is the lower edge of the pass band, so it is the high-pass's corner."""

    def corner_hz(keyword: str) -> float | None:
        try:
            value = float(channel.get(keyword))
        except (TypeError, ValueError):  # absent, empty or mistyped
            return None
        return value if 0 <= value < math.inf else None

    high, low = corner_hz("FilterLowFrequency"), corner_hz("FilterHighFrequency")
    return stated_filters(high, low, corner_hz("NotchFilterFrequency"))


def _check_status(channel: Any, name: str, reading: Reading) -> None:
    stated = channel.get("ChannelStatus") or ()
    terms = [
        str(term).strip().upper() for term in ([stated] if isinstance(stated, str) else stated)
    ]
    if faults := [term for term in terms if term not in ("OK", "")]:
        meanings = (_STATUS_MEANINGS.get(term, "its samples may be wrong") for term in faults)
        reading.caution(
            "channel-status",
            f"the recorder marked {name} as {' and '.join(faults)}, so {' and '.join(meanings)}. "
            "Do not rely on its results, or leave it out with `channels=`",
            name,
        )


def _name(channel: Any) -> str:
    """The channel's label without its trimmings, so that "Lead I (Einthoven)" becomes "I"."""
    sources = channel.get("ChannelSourceSequence")
    meaning = sources[0].get("CodeMeaning") if sources else ""
    return re.sub(
        r"(?i)^lead[ _]|\s*\(.*\)|,.*", "", str(channel.get("ChannelLabel") or meaning or "")
    )
