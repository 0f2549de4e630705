"""The analogue compensator for a recorder: tuned, rounded to parts, and judged in µV of ST."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model
from holterbench.chain.provenance import Provenance
from holterbench.compensation.compensator.circuit import (
    CAPACITOR_TOLERANCE,
    CompensatorCircuit,
    choose_parts,
    series_name,
)
from holterbench.compensation.compensator.network import LagNetwork, LagSection, tune_network
from holterbench.compensation.correction.methods import model_polarity
from holterbench.signals.arguments import also_named
from holterbench.signals.cautions import Caution, caution, caution_keys, inherit, keeps_cautions
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Sources
from holterbench.signals.progress import Progress, no_progress
from holterbench.validation.compensator.st_levels import (
    NetworkScore,
    StErrorStatistics,
    ToleranceAnalysis,
    TuningLeads,
    built_in_leads,
    recorded_leads,
    tolerance_analysis,
)
from holterbench.validation.false_st.lead_selection import as_recordings
from holterbench.validation.false_st.results import TARGET_WORST_UV

DesignOutcome = Literal["compensated", "improved", "not needed", "cannot help"]

SLOW_BAND_HZ = (0.05, 0.5)

# These are judgements. A network is not worth building if it leaves more than this share of the
# rms error, or raises the recorder's highest gain below 1 Hz more than this many times.
_MAX_ERROR_LEFT, _MAX_PEAK_RISE = 0.5, 5.0

_SELECTED_CAPACITOR_TOLERANCE = 0.01
_ST_BAND_HZ = (0.7, 20.0)  # from a slow heart rate to the QRS's main frequencies
_WIRE = LagNetwork()


@dataclass(frozen=True, eq=False)
class NetworkDesign:
    """An analogue compensator for one recorder, and the ST error that it leaves.

    ``ideal`` is the best network found, and ``circuit`` is the same in standard parts, or None if
    it is not worth building. ``reason`` explains the ``outcome`` in a sentence.

    ``scores`` has the errors "before", "ideal" and "built" on ``bench``, the leads that were tuned
    on. ``check`` has the same on the built-in ECG, if that was not tuned on. ``tolerances`` are
    with 5% capacitors, and with ones selected to 1%.
    """

    recorder: Chain
    outcome: DesignOutcome
    reason: str
    ideal: LagNetwork
    circuit: CompensatorCircuit | None
    bench: TuningLeads
    scores: Mapping[str, NetworkScore]
    check: Mapping[str, NetworkScore]
    tolerances: tuple[ToleranceAnalysis, ...]
    cautions: tuple[Caution, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<NetworkDesign: {self.recorder.name}, {self.outcome}, order {len(self.network.lags)}>"
        )

    @property
    def network(self) -> LagNetwork:
        """What the rounded parts give; a plain wire if there is nothing to build."""
        return self.circuit.network if self.circuit else _WIRE

    @property
    def model(self) -> Chain:
        """The recorder with the circuit after its replay amplifier."""
        source = Provenance("fitted", "the compensator's nominal parts")
        shelves = (
            replace(s.replay_lag.shelf(), provenance=dict.fromkeys(("zero_hz", "pole_hz"), source))
            for s in (self.circuit.sections if self.circuit else ())
        )
        return replace(
            self.recorder.then(*shelves),
            name=f"{self.recorder.name} + network",
            description=f"With the lag network designed for x{self.recorder.speed:g}",
            files=(),
        )

    @property
    def diagnostic_error(self) -> StErrorStatistics:
        """The false ST of a 0.05 Hz electrocardiograph itself."""
        return StErrorStatistics.of(self.bench.diagnostic_uv - self.bench.true_uv)

    @property
    def slow_noise_gain(self) -> float:
        """The rms gain over 0.05-0.5 Hz for white noise at the network's input."""
        gain = np.abs(self.network.response(np.linspace(*SLOW_BAND_HZ, 2000)))
        return float(np.sqrt(np.mean(gain**2)))

    @property
    def peak_gain(self) -> float:
        """The most that recorder and network together amplify wander at the electrodes."""
        return _peak_gain(self.recorder, self.network)

    def summary(self) -> dict[str, Any]:
        """The design's figures, ready for JSON."""
        result = {
            "recorder": self.recorder.name,
            "speed": self.recorder.speed,
            "outcome": self.outcome,
            "reason": self.reason,
            "poor_model": self.recorder.poor,
            "cautions": self.cautions,
            **caution_keys(self.cautions),
            "tuned_on": "recordings" if self.check else "built-in ECG",
            "leads": len(self.bench.names),
            "st_error": {name: asdict(score) for name, score in self.scores.items()},
            "st_error_built_in": {name: asdict(score) for name, score in self.check.items()},
            "electrocardiograph_against_true": asdict(self.diagnostic_error),
            "order": len(self.network.lags),
        }
        if self.circuit is None:
            return result
        return result | {
            "ideal": [self._constants(lag) for lag in self.ideal.lags],
            "built": [self._constants(lag) for lag in self.network.lags],
            "series": self.circuit.series,
            "parts": [asdict(part) for part in self.circuit.parts()],
            "dc_gain": self.network.dc_gain,
            "slow_noise_gain": self.slow_noise_gain,
            "peak_gain": self.peak_gain,
            "own_offset_mv": self.circuit.own_offset_mv,
            "most_input_offset_mv": self.circuit.most_input_offset_mv,
            "tolerance": [study.summary() for study in self.tolerances],
        }

    def _constants(self, lag: LagSection) -> dict[str, float]:
        replay = asdict(lag.faster(self.recorder.speed))
        return asdict(lag) | {f"replay_{name}": value for name, value in replay.items()}


@keeps_cautions
@also_named(model="recorder")
def design_network(
    recorder: Model,
    *,
    order: int = 1,
    series: str = "E96",
    recordings: Sources = (),
    rate_hz: float | None = None,
    max_gain: float = 20.0,
    seed: int = 0,
    progress: Progress = no_progress,
) -> NetworkDesign:
    """Tune a lag network so that ST reads as on a 0.05 Hz electrocardiograph.

    ``recorder`` is at the replay speed that the circuit is to serve; of a per-lead model, give
    ``model.for_lead(name)``. The network has at most ``order`` sections (1 or 2), resistors of the
    ``series`` E24 or E96, and a gain at DC of at most ``max_gain``. It is tuned on undistorted
    ``recordings``, or else on the built-in ECG. ``seed`` is that of the tolerance analysis.
    """
    series = series_name(series)
    recorder = as_model(recorder).for_lead(None)
    inherit(recorder.cautions)
    _check_band(recorder)
    ecgs = as_recordings(recordings, rate_hz)
    built_in = built_in_leads(recorder)
    leads = recorded_leads(ecgs, recorder, progress) if ecgs else built_in
    ideal = tune_network(leads.against_target_uv, order, max_gain)
    networks = {"before": _WIRE, "ideal": ideal}
    circuit = None
    tolerances: tuple[ToleranceAnalysis, ...] = ()
    if objection := _objection(recorder, leads, ideal):
        outcome, reason = objection
    else:
        circuit = choose_parts(
            ideal, leads.against_target_uv, speed=recorder.speed, series=series, max_gain=max_gain
        )
        networks["built"] = circuit.network
        outcome, reason = _outcome_if_built(leads, circuit.network)
        tolerances = tuple(
            tolerance_analysis(leads, circuit, capacitor, seed)
            for capacitor in (CAPACITOR_TOLERANCE, _SELECTED_CAPACITOR_TOLERANCE)
        )
        if len(ideal.lags) < order:
            reason += " A second section would gain nothing, so the network has one."
    if model_polarity(recorder) < 0:
        caution(
            "inverting-recorder",
            "the recorder inverts the ECG, and the network does not turn it back. "
            "The ST errors given here are those of an upright trace",
        )
    scores = {name: NetworkScore.of(leads, network) for name, network in networks.items()}
    check = {name: NetworkScore.of(built_in, n) for name, n in networks.items() if ecgs}
    return NetworkDesign(
        recorder=recorder,
        outcome=outcome,
        reason=reason,
        ideal=ideal,
        circuit=circuit,
        bench=leads,
        scores=scores,
        check=check,
        tolerances=tolerances,
    )


def _check_band(recorder: Chain) -> None:
    """Refuse a model that was measured only outside ST's band, and caution of one that is short."""
    low_hz, high_hz = recorder.valid_band_hz or _ST_BAND_HZ
    found = f"{recorder.name} was measured from {low_hz:g} to {high_hz:g} Hz, but "
    found += "ST depends on {:g} to {:g} Hz".format(*_ST_BAND_HZ)
    if low_hz >= _ST_BAND_HZ[1] or high_hz <= _ST_BAND_HZ[0]:
        raise InputError(
            f"{found}, so it says nothing of the ECG's band. For a response in replay time, "
            "give `replay_time=True` and `speed=`"
        )
    if low_hz > _ST_BAND_HZ[0] or high_hz < _ST_BAND_HZ[1]:
        caution(
            "narrow-measurement",
            f"{found}, so part of the design is extrapolated. "
            "Measure the recorder over a wider band",
        )


def _peak_gain(recorder: Chain, network: LagNetwork) -> float:
    slow_hz = np.geomspace(0.005, 1.0, 500)
    return float(np.abs(recorder.response(slow_hz) * network.response(slow_hz)).max())


def _is_diagnostic(leads: TuningLeads, network: LagNetwork) -> bool:
    """Whether ST is near the target, and near the truth too: the target hides any roll-off."""
    score = NetworkScore.of(leads, network)
    allowed_uv = (
        StErrorStatistics.of(leads.diagnostic_uv - leads.true_uv).worst_uv + TARGET_WORST_UV
    )
    near_target = score.against_target.worst_uv <= TARGET_WORST_UV
    return near_target and score.against_true.worst_uv <= allowed_uv


def _outcome_if_built(leads: TuningLeads, network: LagNetwork) -> tuple[DesignOutcome, str]:
    if not _is_diagnostic(leads, network):
        return (
            "improved",
            "The error falls, but it stays larger than on a 0.05 Hz electrocardiograph.",
        )
    return "compensated", (
        "On the ECGs that it was tuned on, and with parts at their nominal values, ST is within "
        f"{TARGET_WORST_UV:g} µV of the target."
    )


def _objection(
    recorder: Chain, leads: TuningLeads, ideal: LagNetwork
) -> tuple[DesignOutcome, str] | None:
    """Why the best network should not be built, if it should not."""
    before, after = NetworkScore.of(leads, _WIRE), NetworkScore.of(leads, ideal)
    if before.against_true.worst_uv <= TARGET_WORST_UV or _is_diagnostic(leads, _WIRE):
        return "not needed", "ST already reads about as well as on a 0.05 Hz electrocardiograph."
    roll_off_uv = StErrorStatistics.of(leads.target_uv - leads.diagnostic_uv).rms_uv
    if before.against_target.rms_uv < roll_off_uv:
        return "cannot help", "Most of the error comes from the high-frequency roll-off."
    left = after.against_target.rms_uv / before.against_target.rms_uv
    if left > _MAX_ERROR_LEFT:
        return "cannot help", (
            f"The best network found leaves {left:.0%} of the error, so the fault is not the "
            "phase lead of a simple high-pass."
        )
    if (peak := _peak_gain(recorder, ideal)) > _MAX_PEAK_RISE * max(_peak_gain(recorder, _WIRE), 1):
        return "cannot help", (
            "The recorder shifts phase without losing the gain that a lag would put back, as an "
            f"all-pass does: baseline wander would come out {peak:.0f} times its true size."
        )
    return None
