"""Oesophageal contractions over a whole recording, after Pfister et al. (1989)."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from holterbench.analysis.inputs import as_recording_in, is_signals, pass_on_checks
from holterbench.analysis.motility.buttons import CODES, ButtonMark, button_events, decode_buttons
from holterbench.analysis.motility.contractions import Contraction, join_waves
from holterbench.analysis.motility.selection import in_mmhg, pressure_channels
from holterbench.analysis.motility.waves import find_waves
from holterbench.signals.cautions import Caution, caution, caution_keys, keeps_cautions
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Source
from holterbench.signals.plurals import counted, joined
from holterbench.signals.recording import Event
from holterbench.signals.signal import Signal

ABNORMAL = ("simultaneous", "retrograde", "hypertensive", "prolonged")

_LOWEST_RATE_HZ, _DESIGN_RATE_HZ = 1.0, 4.0
_SHORTEST_S = 2.0
_COUGH_REACH_S = 0.5


@dataclass(frozen=True)
class MotilityAnalysis:
    """The contractions of a recording, classed after Pfister et al. (1989).

    Channels run from proximal to distal. ``contractions`` reach both the first and the last;
    ``partial`` ones do not, and are not counted. Coughs were subtracted before waves were measured.
    ``marks`` are the patient's button presses, and ``stored_fraction`` is the share of each
    channel's length for which it has samples.
    """

    channel_names: tuple[str, ...]
    duration_s: float
    contractions: tuple[Contraction, ...]
    partial: tuple[Contraction, ...]
    cough_times_s: tuple[float, ...]
    marks: tuple[ButtonMark, ...]
    stored_fraction: tuple[float, ...]
    cautions: tuple[Caution, ...] = ()

    def __repr__(self) -> str:
        channels, found = len(self.channel_names), len(self.contractions)
        return f"<MotilityAnalysis: {channels} channels, {counted(found, 'contraction')}>"

    @property
    def counts(self) -> dict[str, int]:
        """The three kinds add up to the total; the two flags can join any of them."""
        return _counts(self.contractions)

    @property
    def abnormal_pct(self) -> dict[str, float]:
        """Each abnormal class as a percentage of all contractions: the paper's table I."""
        counts = self.counts
        return {name: 100 * counts[name] / (counts["total"] or math.nan) for name in ABNORMAL}

    @property
    def means(self) -> dict[str, float]:
        """Mean sizes and delay of the contractions that no gap cuts: the paper's table II."""
        return _means(self.contractions)

    def under_cough(self, contraction: Contraction) -> bool:
        """Whether a cough lies within 0.5 s of a contraction, whose measures are then less sure."""
        following = bisect_left(self.cough_times_s, contraction.time_s - _COUGH_REACH_S)
        return following < bisect_left(self.cough_times_s, contraction.end_s + _COUGH_REACH_S)

    def during(self, code: str) -> tuple[Contraction, ...]:
        """The contractions that begin in a "swallow", "meal", "sleep" or "symptom" mark."""
        spans = [(mark.start_s, mark.end_s) for mark in self.marks if mark.code == code]
        timed = ((c.time_s, c) for c in self.contractions if spans)
        return tuple(c for at_s, c in timed if any(start <= at_s <= end for start, end in spans))

    def by_code(self) -> dict[str, dict[str, Any]]:
        """Marks, counts and means for each button code that was used."""
        used = [mark.code for mark in self.marks]
        groups = {code: self.during(code) for code in CODES if code in used}
        return {
            code: {"marks": used.count(code), "counts": _counts(own), "means": _means(own)}
            for code, own in groups.items()
        }

    def summary(self) -> dict[str, Any]:
        """The result as plain values, as ``motility --json`` prints it."""
        return {
            "channels": list(self.channel_names),
            "duration_s": self.duration_s,
            "stored_fraction": list(self.stored_fraction),
            "counts": self.counts,
            "partial": len(self.partial),
            "cut": sum(contraction.cut for contraction in self.contractions),
            "coughs": len(self.cough_times_s),
            "under_cough": sum(map(self.under_cough, self.contractions)),
            "abnormal_pct": self.abnormal_pct,
            "means": self.means,
            "by_code": self.by_code(),
            "marks": [asdict(mark) for mark in self.marks],
            "cautions": self.cautions,
            **caution_keys(self.cautions),
        }

    def table(self) -> dict[str, list[Any]]:
        """The columns of ``contractions.csv``, for ``pandas.DataFrame``, with the partial ones."""
        every = sorted((*self.contractions, *self.partial), key=lambda c: c.time_s)
        columns: dict[str, list[Any]] = {
            "time_s": [round(c.time_s, 2) for c in every],
            "class": [c.kind for c in every],
            "delay_s": [round(c.delay_s, 2) for c in every],
        }
        for flag in ("hypertensive", "prolonged", "cut"):
            columns[flag] = [int(getattr(c, flag)) for c in every]
        columns["under_cough"] = [int(self.under_cough(c)) for c in every]
        for channel in range(len(self.channel_names)):
            for name in ("onset_s", "duration_s", "amplitude_mmhg"):
                columns[f"ch{channel}_{name}"] = [
                    round(getattr(c, name)[channel], 2) for c in every
                ]
        return columns


@keeps_cautions
def analyse_motility(
    channels: Source, events: Sequence[Event] = (), *, rate_hz: float | None = None
) -> MotilityAnalysis:
    """Find and class oesophageal contractions. The recording may be full or compressed.

    ``channels`` run from proximal to distal: signals, a recording or its path, or an array in mmHg
    with its ``rate_hz``. ``events`` are read as presses of the monitor's button; by default they
    are the recording's own.

    Examples
    --------
    >>> hb.analyse_motility("pressure.csv")
    <MotilityAnalysis: ...>
    """
    recording = as_recording_in("mmHg", channels, rate_hz)
    if is_signals(channels):
        return _analysed([in_mmhg(channel) for channel in recording.signals], events)
    return _analysed(pressure_channels(recording), events or button_events(recording))


def _analysed(channels: Sequence[Signal], events: Sequence[Event]) -> MotilityAnalysis:
    names = tuple(channel.name or f"channel {n}" for n, channel in enumerate(channels))
    _check(channels, names)
    duration_s = max(channel.duration_s for channel in channels)
    waves, coughs_s, stored = find_waves(channels)
    pass_on_checks(channels)
    if not any(stored):
        caution(
            "no-samples",
            f"no sample is stored in {joined(names)}, so no contraction can be found. Check "
            "the file's channels",
        )
    every = join_waves(waves)
    whole = tuple(c for c in every if c.kind != "partial")
    partial = tuple(c for c in every if c.kind == "partial")
    if len(partial) > len(whole):
        seen = joined(f"{len(own)} on {n}" for n, own in zip(names, waves, strict=True))
        caution(
            "partial-contractions",
            f"{len(partial)} of {len(every)} contractions miss the first or the last channel, so "
            f"they are not counted. Check the sensors: the waves seen were {seen}",
        )
    if cut := sum(contraction.cut for contraction in whole):
        caution(
            "cut-contractions",
            f"missing samples cut into {counted(cut, 'contraction')}. Those may be wrongly "
            "classed, and are left out of the means",
        )
    marks = decode_buttons(events, duration_s)
    return MotilityAnalysis(
        names, duration_s, whole, partial, tuple(coughs_s), marks, tuple(stored)
    )


def _check(channels: Sequence[Signal], names: Sequence[str]) -> None:
    listed = ", ".join(names) or "none"
    if len(channels) < 2:
        raise InputError(f"motility needs two pressure channels or more, but was given {listed}")
    rate_hz = channels[0].rate_hz
    if any(not math.isclose(channel.rate_hz, rate_hz) for channel in channels):
        raise InputError(
            f"the pressure channels ({listed}) differ in sample rate. Resample them to one rate"
        )
    if rate_hz < _LOWEST_RATE_HZ:
        raise InputError(
            f"the pressure is sampled at {rate_hz:g} Hz, which is too slow to time a contraction. "
            f"It needs {_LOWEST_RATE_HZ:g} Hz or more"
        )
    if max(channel.duration_s for channel in channels) < _SHORTEST_S:
        raise InputError(
            f"the pressure lasts under {_SHORTEST_S:g} s, which is too short to hold a contraction"
        )
    if rate_hz < _DESIGN_RATE_HZ:
        caution(
            "coarse-pressure",
            f"the pressure is sampled at only {rate_hz:g} Hz, so times are coarse and coughs may "
            f"pass for contractions. Record at {_DESIGN_RATE_HZ:g} Hz or more",
        )


def _counts(contractions: Sequence[Contraction]) -> dict[str, int]:
    kinds = [contraction.kind for contraction in contractions]
    return {
        "total": len(kinds),
        **{kind: kinds.count(kind) for kind in ("propagated", "simultaneous", "retrograde")},
        "hypertensive": sum(contraction.hypertensive for contraction in contractions),
        "prolonged": sum(contraction.prolonged for contraction in contractions),
    }


def _means(contractions: Sequence[Contraction]) -> dict[str, float]:
    whole = [contraction for contraction in contractions if not contraction.cut]

    def mean(values: Iterable[float]) -> float:
        return sum(values) / (len(whole) or math.nan)

    return {
        "proximal_amplitude_mmhg": mean(c.amplitude_mmhg[0] for c in whole),
        "proximal_duration_s": mean(c.duration_s[0] for c in whole),
        "distal_amplitude_mmhg": mean(c.amplitude_mmhg[-1] for c in whole),
        "distal_duration_s": mean(c.duration_s[-1] for c in whole),
        "delay_s": mean(c.delay_s for c in whole),
    }
