"""Oesophageal contractions over a whole recording, after Pfister et al. (1989)."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from holterbench.analysis.motility.buttons import CODES, ButtonMark, decode_buttons
from holterbench.analysis.motility.contractions import Contraction, join_waves
from holterbench.analysis.motility.selection import in_mmhg
from holterbench.analysis.motility.waves import find_waves
from holterbench.signals.cautions import collected_warnings, warn
from holterbench.signals.errors import InputError
from holterbench.signals.plurals import counted
from holterbench.signals.recording import Event
from holterbench.signals.signal import Signal

ABNORMAL = ("simultaneous", "retrograde", "hypertensive", "prolonged")

_LOWEST_RATE_HZ, _DESIGN_RATE_HZ = 1.0, 4.0
_SHORTEST_S = 2.0
_COUGH_REACH_S = 0.5


@dataclass(frozen=True)
class MotilityAnalysis:
    """The contractions of a recording, classed after Pfister et al. (1989).

    Attributes
    ----------
    channel_names : tuple of str
        From proximal to distal.
    duration_s : float
        The recording's length, in seconds.
    contractions : tuple of Contraction
        Those that reach both the first and the last channel.
    partial : tuple of Contraction
        Those that do not. They are not counted.
    cough_times_s : tuple of float
        Coughs, which were subtracted before waves were measured.
    marks : tuple of ButtonMark
        The patient's button presses.
    stored_fraction : tuple of float
        The share of each channel's length for which it has samples.
    cautions : tuple of str
        Doubts about the result.
    """

    channel_names: tuple[str, ...]
    duration_s: float
    contractions: tuple[Contraction, ...]
    partial: tuple[Contraction, ...]
    cough_times_s: tuple[float, ...]
    marks: tuple[ButtonMark, ...]
    stored_fraction: tuple[float, ...]
    cautions: tuple[str, ...] = ()

    def __repr__(self) -> str:
        channels, found = len(self.channel_names), len(self.contractions)
        return f"<MotilityAnalysis: {channels} channels, {counted(found, 'contraction')}>"

    @property
    def counts(self) -> dict[str, int]:
        """The three kinds add up to the total; the two flags can join any of them."""
        return _counts(self.contractions)

    @property
    def abnormal_pct(self) -> dict[str, float]:
        """The paper's table I."""
        counts = self.counts
        return {name: 100 * counts[name] / (counts["total"] or math.nan) for name in ABNORMAL}

    @property
    def means(self) -> dict[str, float]:
        """The paper's table II, over the contractions that are not cut short."""
        return _means(self.contractions)

    def under_cough(self, contraction: Contraction) -> bool:
        """Whether a cough was subtracted from a contraction, which makes its measures less sure.

        Parameters
        ----------
        contraction : Contraction
            One of this analysis.

        Returns
        -------
        bool
            True if a cough lies within 0.5 s of it.
        """
        following = bisect_left(self.cough_times_s, contraction.time_s - _COUGH_REACH_S)
        return following < bisect_left(self.cough_times_s, contraction.end_s + _COUGH_REACH_S)

    def during(self, code: str) -> tuple[Contraction, ...]:
        """The contractions that belong to a button code.

        Parameters
        ----------
        code : str
            ``"swallow"``, ``"meal"``, ``"sleep"`` or ``"symptom"``.

        Returns
        -------
        tuple of Contraction
            Those that begin within such a mark's stretch.
        """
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
        }


def analyse_motility(channels: Sequence[Signal], events: Sequence[Event] = ()) -> MotilityAnalysis:
    """Find and class oesophageal contractions. The recording may be full or compressed.

    Parameters
    ----------
    channels : sequence of Signal
        Pressures, from proximal to distal, as `pressure_channels` gives them.
    events : sequence of Event
        Read as presses of the monitor's button.

    Returns
    -------
    MotilityAnalysis
        The contractions and their classes.
    """
    with collected_warnings() as doubts:
        analysis = _analysed([in_mmhg(channel) for channel in channels], events)
    return replace(analysis, cautions=tuple(doubts))


def _analysed(channels: Sequence[Signal], events: Sequence[Event]) -> MotilityAnalysis:
    names = tuple(channel.name or f"channel {n}" for n, channel in enumerate(channels))
    _check(channels, names)
    duration_s = max(channel.duration_s for channel in channels)
    survey = find_waves(channels)
    if not any(survey.stored_fraction):
        warn(f"{', '.join(names)}: no sample is stored, so no contraction can be found")
    joined = join_waves(survey.waves)
    whole = tuple(c for c in joined if c.kind != "partial")
    partial = tuple(c for c in joined if c.kind == "partial")
    if len(partial) > len(whole):
        seen = ", ".join(f"{n} {len(own)}" for n, own in zip(names, survey.waves, strict=True))
        warn(
            f"{len(partial)} of {len(joined)} contractions miss the first or the last channel and "
            f"are not counted; check the sensors (waves seen: {seen})"
        )
    if cut := sum(contraction.cut for contraction in whole):
        warn(f"{cut} contraction(s) run into missing samples, so their class is uncertain")
    marks = decode_buttons(events, duration_s)
    return MotilityAnalysis(
        names, duration_s, whole, partial, survey.cough_times_s, marks, survey.stored_fraction
    )


def _check(channels: Sequence[Signal], names: Sequence[str]) -> None:
    listed = ", ".join(names) or "none"
    if len(channels) < 2:
        raise InputError(f"motility needs two pressure channels or more; there is only: {listed}")
    rate_hz = channels[0].rate_hz
    if any(not math.isclose(channel.rate_hz, rate_hz) for channel in channels):
        raise InputError(f"{listed}: the pressure channels differ in sample rate")
    if rate_hz < _LOWEST_RATE_HZ:
        raise InputError(f"{listed}: {rate_hz:g} samples/s is too slow to time a contraction")
    if max(channel.duration_s for channel in channels) < _SHORTEST_S:
        raise InputError(f"{listed}: under {_SHORTEST_S:g} s is too short to hold a contraction")
    if rate_hz < _DESIGN_RATE_HZ:
        warn(f"at {rate_hz:g} samples/s, times are coarse and coughs may pass for contractions")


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
