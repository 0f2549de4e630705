"""A lead's median beat as one period of a repeating signal, which is how the papers filter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.st.measures import PQ_BEFORE_ONSET_S
from holterbench.signals.arrays import Floats, frozen
from holterbench.signals.dsp.kernel import ResponseFunction
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.validation.false_st.lead_selection import MIN_BEATS, measure_each_lead
from holterbench.validation.false_st.probe import LEVELS, probe_st

EXCERPT_S = 120.0
J, X = LEVELS.index("j_uv"), LEVELS.index("j60_uv")
DOMINANCE = 2.0  # the height of a dominant wave over the other's

_BEFORE_ONSET_S = 0.25  # the cycle is cut before the P wave, where little happens
_MAX_BEFORE_ONSET = 0.35  # of the cycle


@dataclass(frozen=True, eq=False)
class MedianBeat:
    """A lead's median normal beat, taken as one cycle of a periodic signal.

    The QRS boundaries count from the first sample of ``mv``.
    """

    record: str
    lead: str
    mv: Floats
    rate_hz: float
    qrs_onset_s: float
    j_point_s: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "mv", frozen(self.mv))

    def __repr__(self) -> str:
        return f"<MedianBeat: {self.record}, {self.lead}, {60 / self.period_s:.0f} bpm>"

    @property
    def period_s(self) -> float:
        """The RR interval."""
        return len(self.mv) / self.rate_hz

    @property
    def time_s(self) -> Floats:
        """Each sample's time."""
        return np.arange(len(self.mv)) / self.rate_hz

    @property
    def above_pq_uv(self) -> Floats:
        """The samples against the PQ level."""
        pq = np.abs(self.time_s - self.qrs_onset_s + PQ_BEFORE_ONSET_S) <= max(
            PQ_BEFORE_ONSET_S / 2, 1 / self.rate_hz
        )
        return np.asarray(1000 * (self.mv - self.mv[pq].mean()))

    @property
    def qrs_uv(self) -> Floats:
        """The QRS complex against the PQ level."""
        onset, j_point = (round(t * self.rate_hz) for t in (self.qrs_onset_s, self.j_point_s))
        return self.above_pq_uv[onset : j_point + 1]

    def levels_uv(self) -> Floats:
        """ST at J, J+60 and J+80 ms, as `validate` reads it."""
        twice = Signal.from_array(np.tile(self.mv, 2), self.rate_hz)
        instants = np.array([self.qrs_onset_s]), np.array([self.j_point_s])
        return probe_st(twice, *instants)[0, : len(LEVELS)]

    def through(self, *responses: ResponseFunction) -> "MedianBeat":
        """The steady-state output of filters in series, each a function of frequency in Hz."""
        return replace(self, mv=filter_period(self.mv, self.rate_hz, *responses))

    def error(self, *responses: ResponseFunction) -> "MedianBeat":
        """What those filters add to the beat."""
        return replace(self, mv=self.through(*responses).mv - self.mv)


def filter_period(samples: Floats, rate_hz: float, *responses: ResponseFunction) -> Floats:
    """Filter each harmonic. The mean stays: no level here is read against zero."""
    harmonics = np.fft.rfft(samples)
    frequency_hz = np.arange(1.0, len(harmonics), dtype=np.float64) * rate_hz / len(samples)
    for response in responses:
        harmonics[1:] *= response(frequency_hz)
    return np.fft.irfft(harmonics, len(samples))


def level_errors_uv(cycles: Sequence[MedianBeat], *responses: ResponseFunction) -> Floats:
    """A row for each cycle and a column for each of `LEVELS`."""
    return np.reshape([c.error(*responses).levels_uv() for c in cycles], (-1, len(LEVELS)))


def st_error_uv(cycles: Sequence[MedianBeat], *responses: ResponseFunction) -> Floats:
    """The size of each cycle's error at whichever of J, J+60 and J+80 ms it is largest."""
    return np.asarray(np.abs(level_errors_uv(cycles, *responses)).max(axis=1))


def by_dominant_wave(cycles: Sequence[MedianBeat]) -> dict[str, list[MedianBeat]]:
    """Those with a dominant R, and those with a dominant S (or Q). The biphasic are in neither."""
    return {
        "R": [c for c in cycles if c.qrs_uv.max() >= -DOMINANCE * c.qrs_uv.min()],
        "S": [c for c in cycles if -c.qrs_uv.min() >= DOMINANCE * c.qrs_uv.max()],
    }


def median_cycles(
    recordings: Sequence[Recording], progress: Progress = no_progress
) -> tuple[tuple[MedianBeat, ...], tuple[str, ...]]:
    """Every lead's median normal beat over the first `EXCERPT_S`, and what was left out."""
    excerpts = [recording.excerpt(0, EXCERPT_S) for recording in recordings]
    too_few = f"too few measurable normal beats in the first {EXCERPT_S:g} s"
    cycles, left_out = measure_each_lead(
        excerpts, _median_cycle, "Finding median beats", progress, too_few
    )
    return tuple(cycles), left_out


def _median_cycle(record: str, lead: Signal, beats: Beats) -> MedianBeat | None:
    normal = beats.normal
    between_normals = 1 + np.flatnonzero(normal[:-2] & normal[1:-1] & normal[2:])
    if len(between_normals) < MIN_BEATS:
        return None
    period_s = float(np.median(np.diff(beats.time_s)[between_normals]))
    length = round(period_s * lead.rate_hz)
    before = round(min(_BEFORE_ONSET_S, _MAX_BEFORE_ONSET * period_s) * lead.rate_hz)
    starts = np.round(beats.qrs_onset_s[between_normals] * lead.rate_hz).astype(int) - before
    margin = length + 1
    samples = lead.read(-margin, len(lead) + margin)
    starts = starts[starts < len(lead)]
    rows = samples[margin + starts[:, None] + np.arange(length + 1)]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < MIN_BEATS:
        return None
    median = np.median(rows - rows.mean(axis=1, keepdims=True), axis=0)
    if np.ptp(median) < 1e-6:  # a lead that is off would agree with every bound
        return None
    # A step where the ends meet would be filtered as if the heart had made it.
    closed = median - np.linspace(0, median[-1] - median[0], length + 1)
    onset_s = before / lead.rate_hz
    qrs_s = float(np.median((beats.j_point_s - beats.qrs_onset_s)[between_normals]))
    return MedianBeat(record, lead.name, closed[:-1], lead.rate_hz, onset_s, onset_s + qrs_s)
