"""Reads HL7 aECG, GE MUSE, Philips and SCP-ECG files, through ecgdatakit.

Only the rhythm's samples, start and filters are taken. The rest names the patient and the staff.
"""

import base64
import codecs
import re
import threading
import warnings
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any
from xml.parsers import expat

from holterbench.signals.errors import InputError
from holterbench.signals.formats import limits
from holterbench.signals.formats.binary import byte_pieces, delayed, library_errors, read_bytes
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.prefiltering import stated_filters
from holterbench.signals.formats.signatures import require_extra, xml_root
from holterbench.signals.lineage import StatedFilters
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED

OPENING_BYTES = 1 << 14


@dataclass(frozen=True)
class _Format:
    name: str
    layout: str
    parser: str


_SCP = _Format("SCP-ECG", "scp-ecg", "scp_ecg.SCPECGParser")
_MUSE = _Format("GE MUSE XML", "ge-muse", "ge_muse_xml.GEMuseXMLParser")
_BY_XML_ROOT = {
    "annotatedecg": _Format("HL7 aECG", "hl7-aecg", "hl7_aecg.HL7aECGParser"),
    "restingecg": _MUSE,
    "restingecgdata": _Format("Philips XML", "philips", "sierra_xml.SierraXMLParser"),
}
_SCP_OPENING = re.compile(rb".{8}\0\0.{12}\0\0.{4}\x07\0\0\0", re.DOTALL)
"""Section 0, whose first pointer is to itself, at byte 7."""
_OF_UNUSED_PARTS = re.compile(
    r"(?i)median|representative beat|repbeats|reference beat|value ignored|not an integer"
    r"|unscaled|raw (ADC )?counts"
)
"""The library's warnings about what is not taken, or is dealt with here."""
_ONE_AT_A_TIME = threading.Lock()


def is_electrocardiographs(opening: bytes) -> bool:
    return _format_of(opening) is not None


def read_electrocardiographs(reading: Reading) -> Recording:
    kind = _format_of(read_bytes(reading.path, 0, OPENING_BYTES))
    assert kind
    reading.layout = kind.layout
    require_extra("ecgdatakit", kind.name, reading)
    limits.check_size(reading.path, limits.MAX_SCP_BYTES if kind is _SCP else limits.MAX_XML_BYTES)
    with library_errors(reading.path, kind.name):
        if kind is not _SCP:
            _check_xml(reading.path)
        record = _parsed(kind, reading)
        limits.check_channels(len(record.leads), reading.path)
        signals = tuple(_signal(lead, record, kind, reading) for lead in record.leads)
    moment = record.recording.date  # local time, whatever zone it names
    return reading.recording(signals, moment and moment.time(), moment and moment.date())


def _format_of(opening: bytes) -> _Format | None:
    return _SCP if _SCP_OPENING.match(opening) else _BY_XML_ROOT.get(xml_root(opening))


def _check_xml(path: Path) -> None:
    """Count the elements and their depth before the library builds a tree of them."""
    depth = count = 0
    packed: list[str] = []

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        is_packed = name.endswith("parsedwaveforms") and "XLI" in str(attributes).upper()
        scanner.CharacterDataHandler = packed.append if is_packed else None
        depth, count = depth + 1, count + 1
        limits.check_nesting(depth, f"{path}: its XML", limits.MAX_XML_NESTING)
        if count > limits.MAX_XML_ELEMENTS:
            raise InputError(
                f"{path}: its XML has more than the limit of {limits.MAX_XML_ELEMENTS} elements"
            )

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{path}: the file declares XML entities, which are not safe to expand")

    # Files misstate their encodings, and any byte is valid Latin-1.
    opening = read_bytes(path, 0, 4)
    scanner = expat.ParserCreate("utf-16" if b"\0" in opening else "iso-8859-1")
    scanner.StartElementHandler, scanner.EndElementHandler = enter, leave
    scanner.EntityDeclHandler = refuse_entity
    offset = len(codecs.BOM_UTF8) if opening.startswith(codecs.BOM_UTF8) else 0
    for piece in byte_pieces(path, offset, limits.MAX_XML_BYTES):
        scanner.Parse(piece)
    _check_packed(base64.b64decode("".join(packed)), path)


def _check_packed(content: bytes, path: Path) -> None:
    """Check what Philips's leads unpack to, since the library sets no bound."""
    from ecgdatakit.parsing.codecs.lzw import LzwDecoder

    left, at = limits.MB + limits.MAX_PHILIPS_RATIO * len(content), 0
    while size := int.from_bytes(content[at : at + 4], "little"):
        unpacked = iter(LzwDecoder(content[at + 8 : at + 8 + size], bits=10).read, -1)
        left, at = left - len(bytes(islice(unpacked, left + 1))), at + 8 + size
        if left < 0:
            raise InputError(
                f"{path}: its samples unpack to more than the limit of 1 MB plus "
                f"{limits.MAX_PHILIPS_RATIO} times their size"
            )


def _parsed(kind: _Format, reading: Reading) -> Any:
    """The library's record, in codes. It tells of what it leaves out only by warnings."""
    module, name = kind.parser.split(".")
    parser = getattr(import_module(f"ecgdatakit.parsing.parsers.{module}"), name)()
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        record = parser.parse(reading.path)
    for each in raised:
        text = str(each.message)
        if not issubclass(each.category, UserWarning) or _OF_UNUSED_PARTS.search(text):
            continue
        if each.category.__name__ == "ChecksumWarning":
            reading.caution(
                "bad-checksum",
                "a checksum is wrong, so the file is damaged or was edited. Copy it again",
            )
        else:
            said = text.partition("; see raw_metadata")[0]
            reading.caution("data-left-out", f"part of it is not used ({said})")
    return record


def _signal(lead: Any, record: Any, kind: _Format, reading: Reading) -> Signal:
    unit = lead.resolution_unit if lead.adc_resolution else UNCALIBRATED
    if kind is _MUSE and lead.adc_resolution and not lead.adc_resolution_unit:
        reading.assume("its scale has no unit, and is taken to be in µV, as MUSE writes it")
        unit = "uV"
    samples = lead.samples * lead.resolution + lead.offset if unit else lead.samples
    rate_hz = _rate_hz(lead, record.raw_metadata)
    limits.check_rate(rate_hz, reading.path)
    if lead.annotations.get("LeadOff"):
        reading.caution(
            "channel-status",
            f"the recorder marked {lead.label} as off. Do not rely on its results, or leave it "
            "out with `channels=`",
            lead.label,
        )
    # SCP-ECG may record groups of leads one after another.
    late = int(lead.annotations.get("start_sample", 1)) - 1
    signal = Signal.from_array(samples, rate_hz, unit, lead.label)
    return delayed(replace(signal, stated_filters=_filters(record)), late, reading.path)


def _rate_hz(lead: Any, metadata: dict[str, Any]) -> float:
    """The exact rate, from the metadata. The library rounds a lead's own to a whole number."""
    if interval_us := metadata.get("rhythm_sample_interval_us"):
        return float(1e6 / interval_us)
    exact_hz = metadata.get("rhythm_time", {}).get("sampling_rate_exact", lead.sampling_rate)
    return float(f"{exact_hz:.12g}")


def _filters(record: Any) -> StatedFilters:
    """Those that the samples went through. Philips states others too, for the printout alone."""
    stated = record.recording.acquisition.filters
    others = ["artefact filter on"] if stated.artifact_filter else []
    printed = record.raw_metadata.get("report_info", {}).get("bandwidth", {})
    if band := re.fullmatch(
        r"[\d.]+ to [\d.]+", f"{printed.get('highpass')} to {printed.get('lowpass')}"
    ):
        others.append(f"printout only {band[0]} Hz")
    notch_hz = 0.0 if stated.notch_active is False else stated.notch
    corners = (stated.highpass, stated.lowpass, notch_hz)
    high, low, notch = (hz if hz is None or 0 <= hz < 1e9 else None for hz in corners)
    return stated_filters(high, low, notch, ", ".join(others))
