"""The layouts that are known by their signature. Any other table goes to the general reader."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.tables import laboratory, wearables
from holterbench.signals.formats.tables.general import general_table
from holterbench.signals.formats.tables.opening import Opening, TextTable

_SIGNATURE_LINES = 60


@dataclass(frozen=True)
class KnownLayout:
    """A program's export: how it is recognised, and the function that finds its table.

    ``signature`` is matched in any case, on lines without quotes and with commas for separators.
    ``rewrite`` changes text within its lines before it is split. A file has one recording for each
    line that begins with ``block``.
    """

    name: str
    signature: str
    table: Callable[[Opening], TextTable]
    rewrite: Callable[[str], str] = str
    block: str | None = None


GENERAL = KnownLayout("general", "", general_table)
LAYOUTS = (
    KnownLayout(
        "apple-watch",
        r"^.*,.{0,9}(watch ?\d+[,.]\d+|apple.watch)\n(.*\n){1,5}(\W{0,2}\d[\d.,٫٬' ]*\n){3}"
        r"|^\D+,\d{3}([.,]\d+)? ?[^\W\d]+\n.+\n\D+,[µμu]v\n\W?\d"
        r"|^\D+,51\d([.,]\d+)? ?[^\W\d]+\n(.+\n)?\D+,[µμum]v\n\W?\d",
        wearables.apple_watch,
        wearables.apple_numbers,
    ),
    KnownLayout(
        "polar-sensor-logger", r"(^|,)sensor timestamp \[ns\](,|$)", wearables.polar_sensor_logger
    ),
    KnownLayout("ecglogger", r"^time,ecg,hr,rr(,marker)?$", wearables.ecg_logger),
    KnownLayout("opensignals", r"^# opensignals text file", wearables.opensignals),
    KnownLayout(
        "shimmer",
        r"^[^,]+_timestamp\w*_(un)?cal,|timestamp,.*\n(raw,)*cal(,raw|,cal)*$",
        wearables.shimmer,
    ),
    KnownLayout("openbci", r"^%(openbci raw|obci sd)", wearables.openbci),
    KnownLayout(
        "arduino",
        r"^\d+:\d+:[\d.]+ -> |^(([^\W\d]\w*: ?[-+.\d]+[, ]?)+\n){20}",
        wearables.arduino,
        wearables.arduino_lines,
    ),
    KnownLayout(
        "labchart",
        r"^interval=,.*\n(.*\n){0,9}(channeltitle|range)=",
        laboratory.labchart,
        block="interval=",
    ),
    KnownLayout("biopac", r"^[\d.,e-]+ \w+/sample.*\n\d+ channel", laboratory.biopac),
    KnownLayout("biosppy", r"^# simple text format", laboratory.biosppy),
    KnownLayout(
        "rdsamp",
        r"^'(sample (interval|#)|elapsed time|time( and date)?)',|^sample #,"
        r"|^(sample interval|elapsed time|time +date),.*\n\(.*\)$",
        laboratory.rdsamp,
    ),
    KnownLayout("rigol", r",start,increment\nsequence,|,t0 ?=[^,]*,tinc ?=", laboratory.rigol),
    KnownLayout(
        "tektronix",
        r"^record length(,[^,\n]*){2},(time,|[-+.\d][^,\n]*,[-+.\d])",
        laboratory.tektronix,
    ),
    KnownLayout("owon", r"^time interval[, ]*:(.*\n)+index,", laboratory.owon),
    KnownLayout("picoscope", r"^[^,]+,.+\n\([pnuµμm]?s\)(,\([^,]*\))+$", laboratory.picoscope),
    KnownLayout("keysight", r"^x-axis,.*\nsecond,", general_table),
)


def layout_of(text: str, reading: Reading) -> KnownLayout:
    """The layout to read a table with. It is the general one if the user gives headings."""
    asked = (reading.options.layout or "").lower()
    if asked == GENERAL.name or (reading.options.headings and not asked):
        return GENERAL
    found = recognised_layout(text)
    if asked and asked != found.name:
        names = ", ".join(layout.name for layout in LAYOUTS)
        is_known = any(layout.name == asked for layout in LAYOUTS)
        cause = (
            "the file lacks the signature of the layout"
            if is_known
            else f"the layouts are {names}. There is none called"
        )
        raise reading.refusal(f"{cause} {asked!r}. Try `layout={found.name}`")
    return found


def recognised_layout(text: str) -> KnownLayout:
    lines = (
        re.sub(r" *[\t,;|] *", ",", line[:2000].replace('"', "")).strip(" ").rstrip(",")
        for line in text.split("\n", 4 * _SIGNATURE_LINES)[:-1]
    )
    plain = "".join([f"{line}\n" for line in lines if line][:_SIGNATURE_LINES])
    flags = re.IGNORECASE | re.MULTILINE
    return next((each for each in LAYOUTS if re.search(each.signature, plain, flags)), GENERAL)
