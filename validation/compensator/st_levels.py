"""The mean ST levels of many leads behind any network, and the statistics of their errors.

A level is a weighted sum of samples, so by Parseval's theorem it is linear in the response:
level = Re Σ X(f) W*(f) H(f), for the lead's spectrum X and the probe's W. The terms X W* are found
once, and summed onto a coarse grid of frequencies over which a lag network is smooth.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.sparse import csr_array

from holterbench.analysis.beats.finder import Beats
from holterbench.chain.chain import Chain
from holterbench.compensation.compensator.circuit import CompensatorCircuit
from holterbench.compensation.compensator.network import (
    ELECTROCARDIOGRAPH,
    LagNetwork,
    target_response,
    upright_response,
)
from holterbench.signals.arrays import Complexes, Floats, bridged, frozen
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.signals.response import REFERENCE_HZ
from holterbench.signals.signal import Signal
from holterbench.signals.synthetic.ecg import DEFAULT_MORPHOLOGIES, WIDE_COMPLEX, synthetic_ecg
from holterbench.validation.false_st.lead_selection import (
    MIN_BEATS,
    measure_each_lead,
    normal_boundaries,
)
from holterbench.validation.false_st.probe import LEVELS, probe_st

HEART_RATES_BPM = (50, 60, 75, 95, 120)
EXCERPT_S = 600.0

_GRID_HZ = np.geomspace(1e-3, 1e3, 361)
_BUILT_IN_S = 40.0
_SETTLING_S = 10.0

_BUILDS = 1000

_Row = tuple[str, Floats, Floats, Floats, Complexes]
"""One lead's share of each field of `TuningLeads`."""


@dataclass(frozen=True, eq=False)
class TuningLeads:
    """The ECG leads that a network is tuned or scored on, behind one recorder.

    Levels have a row for each lead, and columns for J, J+60 and J+80 ms. They are those of the ECG
    itself (true), on a 0.05 Hz electrocardiograph (diagnostic), and on one that also has the
    recorder's roll-off (target). ``weights`` are each level's on a grid of frequencies, the
    recorder included.
    """

    names: tuple[str, ...]
    true_uv: Floats
    diagnostic_uv: Floats
    target_uv: Floats
    weights: Complexes

    def __repr__(self) -> str:
        return f"<TuningLeads: {len(self.names)} leads>"

    def levels_uv(self, network: LagNetwork) -> Floats:
        """The levels behind a network, with the gain set to 1 at 10 Hz."""
        response = network.response(_GRID_HZ)
        response /= np.interp(REFERENCE_HZ, _GRID_HZ, np.abs(response))
        return np.asarray(np.einsum("lmf,f->lm", self.weights, response).real)

    def against_target_uv(self, network: LagNetwork) -> Floats:
        """The errors against ``target_uv``."""
        return self.levels_uv(network) - self.target_uv

    def against_true_uv(self, network: LagNetwork) -> Floats:
        """The errors against ``true_uv``."""
        return self.levels_uv(network) - self.true_uv


def built_in_leads(recorder: Chain) -> TuningLeads:
    """Every built-in morphology at each of `HEART_RATES_BPM`."""
    rows = []
    for bpm in HEART_RATES_BPM:
        for shapes in (DEFAULT_MORPHOLOGIES, (WIDE_COMPLEX,)):
            ecg = synthetic_ecg(_BUILT_IN_S, heart_rate_bpm=bpm, morphologies=shapes)
            for lead in ecg.recording.signals:
                name = f"{lead.name}, {bpm} bpm"
                rows.append(_spectral_weights(name, lead, ecg.qrs_onset_s, ecg.j_point_s, recorder))
    return _stacked([row for row in rows if row])


def recorded_leads(
    recordings: Sequence[Recording], recorder: Chain, progress: Progress = no_progress
) -> TuningLeads:
    """The normal beats in the middle `EXCERPT_S` of each undistorted recording."""

    def measure(record: str, lead: Signal, beats: Beats) -> _Row | None:
        name = f"{record}, {lead.name}"
        return _spectral_weights(name, lead, *normal_boundaries(beats), recorder)

    starts_s = [max(each.duration_s - EXCERPT_S, 0.0) // 2 for each in recordings]
    middles = [r.excerpt(s, s + EXCERPT_S) for r, s in zip(recordings, starts_s, strict=True)]
    return _stacked(measure_each_lead(middles, measure, "Measuring the ECGs", progress)[0])


def _stacked(rows: Sequence[_Row]) -> TuningLeads:
    names, *columns = zip(*rows, strict=True)
    return TuningLeads(names, *map(np.array, columns))


def _spectral_weights(
    name: str, lead: Signal, onset_s: Floats, j_s: Floats, recorder: Chain
) -> _Row | None:
    """The lead's row, unless it is flat or has too few beats clear of its ends and gaps."""
    samples, rate_hz = lead.samples, lead.rate_hz
    known = np.isfinite(samples)
    margin_s = max(min(_SETTLING_S, lead.duration_s / 4), 0.5)
    kept = (onset_s > margin_s) & (j_s < lead.duration_s - margin_s)
    onset_s, j_s = onset_s[kept], j_s[kept]
    missing = np.cumsum(~known)
    before, after = (np.round(t * rate_hz).astype(int) for t in (onset_s - 0.4, j_s + 0.4))
    whole = missing[before] == missing[after]
    if whole.sum() < MIN_BEATS or np.ptp(samples[known]) == 0:
        return None
    samples = bridged(samples, known)

    size = next_fast_len(len(samples), real=True)
    probe = np.zeros((len(LEVELS), size))
    offsets, *windows = _windows(rate_hz)
    for instants_s, window in zip((onset_s[whole], j_s[whole]), windows, strict=True):
        for centre in np.round(instants_s * rate_hz).astype(int):
            probe[:, centre + offsets.astype(int)] += window / whole.sum()
    # Parseval's sum. DC drops out, because a level is a difference.
    terms = (2 / size * rfft(samples - samples.mean(), size) * rfft(probe).conj())[:, 1:]
    if size % 2 == 0:
        terms[:, -1] /= 2
    frequency_hz = rfftfreq(size, 1 / rate_hz)[1:]
    true_uv, diagnostic_uv, target_uv = (
        (terms * response).real.sum(axis=1)
        for response in (
            1,
            ELECTROCARDIOGRAPH.response(frequency_hz),
            target_response(recorder, frequency_hz),
        )
    )
    weights = (terms * upright_response(recorder, frequency_hz)) @ _interpolation(frequency_hz)
    return name, true_uv, diagnostic_uv, target_uv, weights


@cache
def _windows(rate_hz: float) -> tuple[Floats, Floats, Floats]:
    """Sample offsets, and the weights that `probe_st` gives them about QRS onset and J point.

    They are read from the probe itself, by moving each instant in turn past a lone impulse.
    """
    reach = round(0.2 * rate_hz)
    offsets = np.arange(-reach, reach + 1.0)
    impulse = np.zeros(8 * reach)
    impulse[3 * reach] = 1.0
    lead = Signal.from_array(impulse, rate_hz)
    near_s = (3 * reach - offsets + 1e-3) / rate_hz  # a nudge, so that ties all round one way
    far_s = np.full(len(offsets), 6 * reach / rate_hz)
    onset, j = (
        probe_st(lead, *at)[:, : len(LEVELS)].T for at in ((near_s, far_s), (far_s, near_s))
    )
    return offsets, onset, j


def _interpolation(frequency_hz: Floats) -> csr_array:
    """The matrix that interpolates from the grid to these frequencies."""
    place = np.interp(np.log(frequency_hz), np.log(_GRID_HZ), np.arange(len(_GRID_HZ)))
    below = np.minimum(place.astype(int), len(_GRID_HZ) - 2)
    shares = np.concatenate([below + 1 - place, place - below])
    at = np.tile(np.arange(len(place)), 2), np.concatenate([below, below + 1])
    return csr_array((shares, at), shape=(len(place), len(_GRID_HZ)))


@dataclass(frozen=True)
class StErrorStatistics:
    """The size of the error of a lead's mean ST level, over all leads at J, J+60 and J+80 ms."""

    rms_uv: float
    p95_uv: float
    worst_uv: float

    @classmethod
    def of(cls, errors_uv: Floats) -> "StErrorStatistics":
        size = np.abs(errors_uv)
        rms_uv = float(np.sqrt(np.mean(size**2)))
        return cls(rms_uv, float(np.percentile(size, 95)), float(size.max()))


@dataclass(frozen=True)
class NetworkScore:
    """The ST error that a recorder and a network leave.

    The target is a 0.05 Hz electrocardiograph with the recorder's high-frequency roll-off, and the
    truth is the undistorted ECG.
    """

    against_target: StErrorStatistics
    against_true: StErrorStatistics

    @classmethod
    def of(cls, bench: TuningLeads, network: LagNetwork) -> "NetworkScore":
        return cls(
            StErrorStatistics.of(bench.against_target_uv(network)),
            StErrorStatistics.of(bench.against_true_uv(network)),
        )


@dataclass(frozen=True, eq=False)
class ToleranceAnalysis:
    """A Monte Carlo analysis of the parts' tolerances.

    ``worst_uv`` is each random build's worst ST error against the target. ``shift_uv`` is the most
    that it moves any level from where nominal parts put it.
    """

    resistor_pct: float
    capacitor_pct: float
    worst_uv: Floats
    shift_uv: Floats

    def __repr__(self) -> str:
        tolerances = f"resistors {self.resistor_pct:g}%, capacitors {self.capacitor_pct:g}%"
        return f"<ToleranceAnalysis: {len(self.worst_uv)} builds, {tolerances}>"

    def summary(self) -> dict[str, float]:
        """The tolerances and the percentiles over builds, ready for JSON."""
        return {
            "resistor_pct": self.resistor_pct,
            "capacitor_pct": self.capacitor_pct,
            "builds": len(self.worst_uv),
            "median_worst_uv": float(np.median(self.worst_uv)),
            "p95_worst_uv": float(np.percentile(self.worst_uv, 95)),
            "max_worst_uv": float(self.worst_uv.max()),
            "p95_shift_uv": float(np.percentile(self.shift_uv, 95)),
        }


def tolerance_analysis(
    leads: TuningLeads, circuit: CompensatorCircuit, capacitor_tolerance: float, seed: int
) -> ToleranceAnalysis:
    random = np.random.default_rng(seed)
    builds = (circuit.as_built(random, capacitor_tolerance) for _ in range(_BUILDS))
    errors_uv = np.array([leads.against_target_uv(build.network) for build in builds])
    shifts_uv = errors_uv - leads.against_target_uv(circuit.network)
    return ToleranceAnalysis(
        100 * circuit.resistor_tolerance,
        100 * capacitor_tolerance,
        frozen(np.abs(errors_uv).max(axis=(1, 2))),
        frozen(np.abs(shifts_uv).max(axis=(1, 2))),
    )
