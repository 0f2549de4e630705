"""The false ST of one lead, in each of its versions."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from holterbench.analysis.st.sensitivity import Sensitivity
from holterbench.analysis.st.uncertainty import Z_95
from holterbench.chain.chain import Chain
from holterbench.chain.stages.imperfections import Saturation
from holterbench.compensation.correction.limits import METHODS
from holterbench.signals.arrays import Floats, bridged
from holterbench.signals.signal import Signal
from holterbench.validation.false_st.lead_selection import MIN_BEATS
from holterbench.validation.false_st.probe import (
    LEVELS,
    StValues,
    mean_st,
    measures_of,
    probe_st,
    probe_windows,
)

ORIGINAL = "original"
UNCORRECTED = "uncorrected"
INVERSE = "inverse"
VERSIONS = (UNCORRECTED, *METHODS)
SHARES = ("gain_alone", "phase_alone")
"""The uncorrected error if the recorder had only its gain, or only its phase."""

_STRIP_S = 6.0


def mean_margins(
    corrected: Signal, qrs_onset_s: Floats, j_point_s: Floats, sensitivity: Sensitivity
) -> StValues:
    """Half the width of each measure's interval. It never sees the true signal."""
    centres, halves = probe_windows(corrected.rate_hz, qrs_onset_s, j_point_s)
    stretch = centres[0] // sensitivity.hop
    shifts = np.zeros((len(halves), sensitivity.modes.shape[1]))
    for number in np.unique(stretch):
        beats = np.flatnonzero(stretch == number)
        start = int(number) * sensitivity.hop - sensitivity.margin
        samples = corrected.read(start, start + sensitivity.size)
        known = np.isfinite(samples)
        if not known.any():
            continue
        weights = np.zeros((len(halves), sensitivity.size))
        for row, half in enumerate(halves):
            places = centres[row, beats, None] - start + np.arange(-half, half + 1)
            np.add.at(weights[row], places, 1 / (2 * half + 1))
        shifts += sensitivity.shifts(bridged(samples, known), weights)
    mean_mv = shifts / len(stretch)
    return StValues(*(Z_95 * np.linalg.norm(measures_of(mean_mv), axis=0)).tolist())


@dataclass(frozen=True, eq=False)
class EcgStrip:
    """A few seconds of one lead in every version, with its measuring points.

    ``start_s`` is its place in the recording, and the normal beats' boundaries count from there.
    """

    start_s: float
    traces: Mapping[str, Signal]
    qrs_onset_s: Floats
    j_point_s: Floats

    def __repr__(self) -> str:
        return f"<EcgStrip: {len(self.traces)} traces from {self.start_s:g} s>"


@dataclass(frozen=True, eq=False)
class FalseStLead:
    """One lead's mean ST, and each version's mean error over the same normal beats.

    ``true`` is the original's, less the baseline's net drift, and ``errors`` are each version less
    that. They leave out any overload of the recorder, which ``saturates`` tells of. ``margins`` are
    half the width of each method's 95% interval, and ``margin`` is the inverse filter's.
    """

    record: str
    lead: str
    beats: int
    true: StValues
    errors: Mapping[str, StValues]
    saturates: bool
    strip: EcgStrip
    margin: StValues
    margins: Mapping[str, StValues] = field(default_factory=dict)

    def __repr__(self) -> str:
        before_uv, after_uv = (self.errors[version].j_uv for version in (UNCORRECTED, INVERSE))
        errors = f"{before_uv:+.0f} µV at J, {after_uv:+.1f} corrected"
        return f"<FalseStLead: {self.record}, {self.lead}, {errors}>"

    def interval(self, measure: str, method: str = INVERSE) -> tuple[float, float]:
        """The 95% interval of a measure, which is a field of `StValues`, after a correction."""
        corrected = getattr(self.true, measure) + getattr(self.errors[method], measure)
        half_width = getattr(self._margin(method), measure)
        return corrected - half_width, corrected + half_width

    def covered(self, measure: str, method: str = INVERSE) -> bool:
        """Whether that interval holds the truth."""
        return bool(
            abs(getattr(self.errors[method], measure)) <= getattr(self._margin(method), measure)
        )

    def interval_columns(self, method: str = INVERSE) -> dict[str, float]:
        """The intervals as the columns of ``false_st.csv``."""
        columns: dict[str, float] = {}
        for level in LEVELS:
            low, high = self.interval(level, method)
            columns |= {f"low_{level}": round(low, 2), f"high_{level}": round(high, 2)}
            columns[f"covered_{level.removesuffix('_uv')}"] = int(self.covered(level, method))
        return columns

    def _margin(self, method: str) -> StValues:
        return self.margin if method == INVERSE else self.margins[method]


def measure_lead(
    record: str,
    traces: Mapping[str, Signal],
    onset_s: Floats,
    j_s: Floats,
    recorder: Chain,
    sensitivities: Mapping[str, Sensitivity],
) -> FalseStLead | None:
    if len(j_s) < MIN_BEATS:
        return None
    true = probe_st(traces[ORIGINAL], onset_s, j_s)
    # A lead that is off reads exactly 0, and would flatter the statistics.
    kept = np.isfinite(true).all(axis=1)
    if kept.sum() < MIN_BEATS or np.abs(true[kept]).max() < 1e-6:
        return None
    onset_s, j_s = onset_s[kept], j_s[kept]
    true = mean_st(traces[ORIGINAL], onset_s, j_s)
    errors = {
        version: StValues(*(mean_st(traces[version], onset_s, j_s) - true).tolist())
        for version in (*VERSIONS, *SHARES)
    }
    strip = _strip(traces, onset_s, j_s)
    peak_mv = np.nanmax(np.abs(strip.traces[UNCORRECTED].samples))
    saturates = any(
        isinstance(s, Saturation) and peak_mv > s.limit_mv for _, s in recorder.stages()
    )
    margins = {m: mean_margins(traces[m], onset_s, j_s, each) for m, each in sensitivities.items()}
    return FalseStLead(
        record=record,
        lead=traces[ORIGINAL].name,
        beats=len(j_s),
        true=StValues(*true.tolist()),
        errors=errors,
        saturates=saturates,
        strip=strip,
        margin=margins[INVERSE],
        margins=margins,
    )


def _strip(traces: Mapping[str, Signal], onset_s: Floats, j_s: Floats) -> EcgStrip:
    rate_hz = traces[ORIGINAL].rate_hz
    centre_s = min(onset_s[len(onset_s) // 2], traces[ORIGINAL].duration_s - _STRIP_S / 2)
    start_s = round(max(centre_s - _STRIP_S / 2, 0.0) * rate_hz) / rate_hz
    inside = (onset_s > start_s + 0.05) & (j_s < start_s + _STRIP_S - 0.1)
    held = {
        version: Signal.from_array(signal.excerpt(start_s, start_s + _STRIP_S).samples, rate_hz)
        for version, signal in traces.items()
    }
    held[ORIGINAL] = replace(held[ORIGINAL], stated_filters=traces[ORIGINAL].stated_filters)
    return EcgStrip(start_s, held, onset_s[inside] - start_s, j_s[inside] - start_s)
