"""A search's result as a recorder model, which carries its uncertainty and its verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.provenance import Provenance
from holterbench.compensation.fitting.model import SIDES_NOTE, FittedValue, assemble
from holterbench.compensation.fitting.refinement import Refined
from holterbench.compensation.fitting.uncertainty import condensed, error_grid_hz
from holterbench.compensation.identification.verdict import checked
from holterbench.compensation.waveforms.posterior import Posterior
from holterbench.compensation.waveforms.solution import (
    NUISANCE_COUNT,
    TABLE_BASIS,
    Solution,
    surplus_bumps,
)
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.lineage import ResponseErrors
from holterbench.signals.synthetic.ecg import DOMINANT_R, synthetic_ecg

_LAG_HZ = 20.0
_LAG_PER_BUMP_S = 0.0015  # set on the rippled recorders of benchmarks/pair.py
_UNMEASURED_LAG_S = 0.003  # a first-order low-pass at 53 Hz


@dataclass(frozen=True, eq=False)
class FittedModel:
    """``gain`` is the recording's at 10 Hz, in the units of the likelihood."""

    model: Chain
    gain: float
    parameters: tuple[FittedValue, ...]
    covariance: Floats


def build_model(
    found: Posterior,
    *,
    name: str,
    source: str,
    description: str,
    band_hz: tuple[float, float],
    faults: Sequence[Caution] = (),
    cautions: Sequence[Caution] = (),
    speed: float = 1.0,
    inverted: bool = False,
    tape: bool = True,
    also_uncertain: ResponseErrors | None = None,
) -> FittedModel:
    """Any of ``faults`` makes the fit poor. ``source`` goes into each value's provenance.

    Only a ``tape`` recorder has a replay side.
    """
    refined = _refined(found.best, inverted=inverted)
    model, parameters, covariance = assemble(refined, source, speed, None, digital=not tape)
    hz = error_grid_hz(refined)
    modes = np.vstack([found.error_modes(hz), 2j * np.pi * hz * _hidden_lag_s(found.best)])
    if also_uncertain:
        modes = np.vstack([modes, also_uncertain(hz)])
    model = replace(
        model,
        name=name,
        description=f"{description} Each stage's side is assumed: {SIDES_NOTE}."
        if tape
        else description,
        speed_provenance=Provenance("assumed", "the recording's own, which it cannot measure"),
        valid_band_hz=band_hz,
        uncertainty=condensed(modes, hz, speed),
    )
    gain = float(np.exp(refined.log_gain)) * model.reference_gain
    return FittedModel(checked(model, faults, cautions), gain, parameters, covariance)


def qrs_lag_s(found: Posterior) -> tuple[float, float]:
    """The phase delay at the QRS's frequencies, and its standard uncertainty."""
    hz, omega = np.array([_LAG_HZ]), 2 * np.pi * _LAG_HZ
    phase = np.angle(np.exp(found.best.log_response(hz)[0][0]))
    sd_s = np.hypot(found.sd(hz)[1][0] / omega, _hidden_lag_s(found.best))
    return -float(phase) / omega, float(sd_s)


def st_sd_uv(found: Posterior) -> float:
    """The standard uncertainty that the fit leaves at J+60 ms, in a beat with a 1.6 mV R wave."""
    ecg = synthetic_ecg(3.0, morphologies=[DOMINANT_R])
    lead, onset_s = ecg.recording.signals[0], ecg.qrs_onset_s[1]
    beat = lead.excerpt(onset_s, ecg.qrs_onset_s[2]).samples
    hz: Floats = np.arange(1.0, 40.0) * lead.rate_hz / len(beat)
    pq, st = np.exp(2j * np.pi * np.outer([-0.02, DOMINANT_R.qrs_duration_s + 0.06], hz))
    weights_uv = 2000 * np.fft.rfft(beat)[1:40] / len(beat) * (st - pq)
    return float(np.linalg.norm((found.error_modes(hz) @ weights_uv).real))


def _hidden_lag_s(found: Solution) -> float:
    """A pole far above the band rounds a waveform just as its source may, and adds a lag.

    So may a pole within the band, where many bumps leave its roll-off in doubt.
    """
    if found.likelihood.inverse:
        return _UNMEASURED_LAG_S
    above_s = np.sqrt(2 * np.clip(found.rounding, 0.03, 0.25)) / (2 * np.pi * 100)
    return float(np.hypot(above_s, _LAG_PER_BUMP_S * surplus_bumps(found.terms)))


def _refined(found: Solution, *, inverted: bool) -> Refined:
    """The solution without its delay and rounding, and with its smooth shapes as a table."""
    count = NUISANCE_COUNT + sum(len(term.values) for term in found.terms)
    centres, width = TABLE_BASIS.centres, TABLE_BASIS.width
    table_hz = np.exp(np.arange(centres[0] - 4 * width, centres[-1] + 4 * width, width / 2))
    table_hz = table_hz if found.table_sd else table_hz[:0]
    basis = TABLE_BASIS.in_gain_and_phase(table_hz)[: len(found.values) - count]
    tabulate = np.zeros((len(found.values), 2 * len(table_hz)))
    tabulate[count:] = np.hstack([basis.real, basis.imag])
    kept = np.delete(np.eye(len(found.values), count), range(1, NUISANCE_COUNT), axis=1)
    change = np.hstack([kept, tabulate])
    return Refined(
        terms=found.terms,
        log_gain=float(found.values[0]),
        inverted=inverted,
        table_hz=table_hz,
        table=(found.values @ tabulate).reshape(2, -1),
        covariance=change.T @ found.covariance @ change,
        scale=np.ones((2, 1)),
    )
