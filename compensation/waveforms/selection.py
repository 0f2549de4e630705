"""The recorders that a recording's equations choose among, and what a fit to them leaves out."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from holterbench.chain.basis import GaussianBasis
from holterbench.chain.stages.digital import DigitalStage
from holterbench.chain.stages.rational import HighPass, LowPass
from holterbench.compensation.identification.model import lag_error
from holterbench.compensation.identification.posterior import Posterior
from holterbench.compensation.identification.search import SearchSpace, by_score, ranked_structures
from holterbench.compensation.identification.solution import SmoothShapes, Solution
from holterbench.compensation.identification.terms import (
    CONTOUR,
    FAMILIES,
    HIGH_PASS,
    Family,
    Term,
    Terms,
)
from holterbench.compensation.waveforms.equations import Equations
from holterbench.compensation.waveforms.likelihood import (
    BAND_HZ,
    PLAIN_LOW_PASS,
    ROUNDING_AT,
    Nuisances,
    WaveformLikelihood,
    surplus_bumps,
)
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.synthetic.ecg import DOMINANT_R, synthetic_ecg

# Checked on benchmarks/fit_corpus.py.
_MAX_TRIALS = 60
_TABLE_BASIS = GaussianBasis.over(0.1, 30, 0.3)
_LAG_PER_BUMP_S = 0.0015  # set on the rippled recorders of benchmarks/pair.py

UNMEASURED_LAG = lag_error(0.003)
"""For a fit that cannot see the top of the band: the lag of a first-order low-pass at 53 Hz."""

SHARP, ROUNDED = Nuisances(1, 0.01, 0.15), Nuisances(1, 0.01, 1.0)
"""An unknown scale and delay, and a source whose edges are sharp or rounded."""


@dataclass(frozen=True)
class Recorders:
    """The ``families`` that a recorder may have.

    The search sets out from the ``seeds``, once for each entry of ``nuisances``. It may end with a
    table of smooth shapes, whose size is one of ``table_sds``.
    """

    families: tuple[Family, ...]
    seeds: tuple[Terms, ...]
    max_terms: int
    nuisances: tuple[Nuisances, ...] = (Nuisances(),)
    table_sds: tuple[float, ...] = ()


def filter_term(family: Family, corner_hz: float) -> Term:
    """A high-pass or low-pass to start from."""
    return Term(family, (np.log(corner_hz), np.log(0.7))[: len(family.settings)])


def direct_record(record: Family, replay: Family, corner_hz: float) -> Terms:
    """The low end of a direct-record tape chain, to start from."""
    contour = Term(CONTOUR, tuple(np.log([1.4, 0.3, 0.7])))
    return filter_term(record, 0.4 * corner_hz), filter_term(replay, corner_hz), contour


_LOW_ENDS = ((), (filter_term(HIGH_PASS, 0.1),), direct_record(HIGH_PASS, HIGH_PASS, 0.3))

LOW_FREQUENCY = Recorders(
    tuple(family for family in FAMILIES if family.stage is HighPass or family is CONTOUR),
    _LOW_ENDS,
    3,
)
"""For a recording whose input is not known, so that only its baseline tells of the recorder.

Given more than three terms, the search finds absurd recorders that flatten a baseline by chance."""

WHOLE_BAND = Recorders(
    tuple(f for f in FAMILIES if len(f.sections) <= 3 and "Chebyshev" not in f.alignment),
    tuple((*low_end, PLAIN_LOW_PASS) for low_end in _LOW_ENDS),
    8,
    (SHARP, ROUNDED),
    (0.003, 0.01, 0.03, 0.1),
)
"""For a recording of a known input."""


def select_model(equations: Equations, among: Recorders) -> Posterior:
    """The simplest recorder that the equations support, and its rivals."""
    redesigned = (HighPass, LowPass, DigitalStage)
    space = SearchSpace(among.families, BAND_HZ, redesigned, among.max_terms, _MAX_TRIALS)
    tables = [SmoothShapes.of([(_TABLE_BASIS, u, sd) for u in (1, 1j)]) for sd in among.table_sds]
    tried = []
    for nuisances in among.nuisances:
        likelihood = WaveformLikelihood(equations, nuisances)
        best, *rivals = ranked_structures(map(likelihood.solve, among.seeds), space)
        tabled = (likelihood.solve(best.terms, best, shapes=shapes) for shapes in tables)
        tried += [best, *rivals, *sorted(tabled, key=by_score)[:1]]
    tried.sort(key=by_score)
    return Posterior(tried[0], tried)


def hidden_lag_s(found: Solution) -> float:
    """The standard uncertainty of the lag that a recording cannot show.

    A pole far above the band rounds edges just as the source itself may. If the model has many
    bumps, the roll-off within the band is in doubt too.
    """
    above_s = np.sqrt(2 * np.clip(found.values[ROUNDING_AT], 0.03, 0.25)) / (2 * np.pi * 100)
    return float(np.hypot(above_s, _LAG_PER_BUMP_S * surplus_bumps(found.terms)))


def st_sd_uv(found: Posterior) -> float:
    """The standard uncertainty that the fit leaves at J+60 ms, in a beat with a 1.6 mV R wave."""
    hz, weights_uv = _st_weights()
    return float(np.linalg.norm((found.error_modes(hz) @ weights_uv).real))


@cache
def _st_weights() -> tuple[Floats, Complexes]:
    """That beat's harmonics, and how far a change of ln H at each one moves its ST level."""
    ecg = synthetic_ecg(3.0, morphologies=[DOMINANT_R])
    lead, onset_s = ecg.recording.signals[0], ecg.qrs_onset_s[1]
    beat = lead.excerpt(onset_s, ecg.qrs_onset_s[2]).samples
    hz: Floats = np.arange(1.0, 40.0) * lead.rate_hz / len(beat)
    pq, st = np.exp(2j * np.pi * np.outer([-0.02, DOMINANT_R.qrs_duration_s + 0.06], hz))
    return hz, 2000 * np.fft.rfft(beat)[1:40] / len(beat) * (st - pq)
