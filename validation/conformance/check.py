"""A recorder's responses to the test waveforms, judged against the clauses of standards.

A fitted model's uncertainty is the fit's. A response table has the points' own, that of
interpolating between them, and an assumed 30% two octaves beyond the band. A live device has the
scatter of the repeats, each tone's noise, and an assumed 1% between scope ranges.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from holterbench.chain.model_file import Model, as_model
from holterbench.signals.arguments import also_named
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import inherit, keeps_cautions
from holterbench.signals.errors import InputError
from holterbench.signals.formats.response_csv import names_response, read_measured_responses
from holterbench.signals.output import writable
from holterbench.signals.response import FrequencyResponse
from holterbench.validation.conformance.computed import model_evidence, response_evidence
from holterbench.validation.conformance.correction import (
    CorrectionChoice,
    CorrectionCost,
    correction_cost,
    wider_choices,
)
from holterbench.validation.conformance.readings import (
    IMPULSE_PERIOD_S,
    ImpulseReading,
    phase_nonlinearity_deg,
    read_impulse,
    repeated_every,
    unwrapped_deg,
)
from holterbench.validation.conformance.responses import (
    ConformanceEvidence,
    CorrectedResponses,
    WaveformResponses,
)
from holterbench.validation.conformance.results import (
    ClauseResult,
    Conformance,
    Outcome,
    StandardResult,
    worst_lead,
)
from holterbench.validation.conformance.standards import (
    DEFAULT_STANDARD,
    WIDE_BASE_S,
    Clause,
    Standards,
    standards_to_run,
)

_ROUNDING = 1e-6
_NEEDED_OF_RATE = 0.33  # every programme has a tone between 0.33 and 0.45 of the sample rate
_ANY_IMPULSE = Clause("impulse", "impulse-offset", "", "published", most=0)


Subject = Model | FrequencyResponse | ConformanceEvidence


@keeps_cautions
@also_named(model="subject")
def check_conformance(
    subject: Subject | Sequence[Subject],
    standards: Standards = (),
    correction: CorrectionChoice | None = None,
) -> Conformance:
    """Test a recorder against the low-frequency clauses of standards.

    ``subject`` is a model, a measured response, or what `bench_evidence` gives; or a list with one
    for each lead. Of several leads, the result is the worst.

    All the ``standards`` must pass. By default every built-in one is run, and IEC 60601-2-47
    decides. With a ``correction``, the recorder is tested as corrected.

    Examples
    --------
    >>> result = hb.check_conformance("diagnostic")
    >>> result.verdict, round(result.impulse.offset_uv)
    ('pass', 93)
    """
    given = [subject] if isinstance(subject, str) or not isinstance(subject, Sequence) else subject
    leads = [evidence for each in given for evidence in _evidence_of(each)]
    if not leads:
        raise InputError("there is nothing to test")
    return worst_lead([_check(evidence, standards, correction) for evidence in leads])


def _evidence_of(subject: Subject) -> list[ConformanceEvidence]:
    if isinstance(subject, ConformanceEvidence):
        return [subject]
    if isinstance(subject, FrequencyResponse):
        return [response_evidence(subject)]
    if isinstance(subject, str | Path) and names_response(subject):
        name = writable(Path(subject).name)
        return [response_evidence(each, name) for each in read_measured_responses(subject, None)]
    chain = as_model(subject)
    return [model_evidence(chain.for_lead(lead), lead) for lead in chain.leads or [""]]


@keeps_cautions
def _check(
    evidence: ConformanceEvidence, standards: Standards, choice: CorrectionChoice | None
) -> Conformance:
    own, correction = evidence.model, None
    if choice:
        model = choice.with_model(own).chain.for_lead(evidence.lead or None)
        correction = replace(choice, model=model)
    for source in (evidence, own, correction and correction.model):
        inherit(source.cautions if source else ())
    evaluator = _Evaluator(evidence, correction)
    results = tuple(
        StandardResult(
            standard,
            tuple(map(evaluator.clause, standard.clauses)),
            decides=bool(standards) or standard.name == DEFAULT_STANDARD,
        )
        for standard in standards_to_run(standards)
    )
    impulses = [c for r in results if r.decides for c in r.clauses if c.clause.is_impulse]
    widened = None
    if correction and any(result.verdict == "fail" for result in impulses):
        widened = _widened(evidence, correction, [result.clause for result in impulses])
    basis = evidence.basis
    if (period_s := evidence.impulse_period_s) != IMPULSE_PERIOD_S:
        basis += (
            f" Its recording says nothing below {1 / period_s:g} Hz, so the impulse is read as a"
            " train, and a filter that acts only below that frequency would not show."
        )
    if choice and choice.model is None:
        basis += " It is corrected with its own model, which shows the best that the method can do."
    return Conformance(
        evidence.name,
        basis,
        results,
        impulse=evaluator.impulse if evaluator.covers(_ANY_IMPULSE) else None,
        correction=correction_cost(correction) if correction else None,
        widened=widened,
        poor=bool(own and own.poor),
        lead=evidence.lead,
        impulse_period_s=evidence.impulse_period_s,
    )


def _widened(
    evidence: ConformanceEvidence, tried: CorrectionChoice, clauses: Sequence[Clause]
) -> CorrectionCost | None:
    for choice in wider_choices(tried):
        evaluator = _Evaluator(evidence, choice)
        # The nominal reading is cheap, and rules out most choices.
        if all(evaluator.margins(c).min() >= 0 for c in clauses) and all(
            evaluator.clause(c).verdict == "pass" for c in clauses
        ):
            return correction_cost(choice)
    return None


class _Evaluator:
    """Reads the clauses from evidence. Draw 0 is the best estimate, and the rest scatter."""

    def __init__(self, evidence: ConformanceEvidence, correction: CorrectionChoice | None) -> None:
        self._evidence = evidence
        self._draws: list[WaveformResponses] = [evidence.responses, *evidence.draws]
        if correction:
            response = correction.response()
            self._draws = [CorrectedResponses(each, response) for each in self._draws]
        self._plain_impulse = cache(
            lambda draw: read_impulse(self._impulse_mv(draw), adaptive=False)
        )

    def _impulse_mv(self, draw: int) -> Floats:
        return repeated_every(self._evidence.impulse_period_s, self._draws[draw].impulse_mv())

    @cached_property
    def impulse(self) -> ImpulseReading:
        """The best reading. For a train, its interval reaches to a lone impulse's offset."""
        reading = read_impulse(self._impulse_mv(0))
        if self._evidence.impulse_period_s == IMPULSE_PERIOD_S:
            return reading
        apart_uv = abs(read_impulse(self._draws[0].impulse_mv()).offset_uv - reading.offset_uv)
        return replace(reading, ambiguity_uv=reading.ambiguity_uv + apart_uv)

    def covers(self, clause: Clause) -> bool:
        """Whether the clause's band was measured, as far as a digital recorder's rate allows."""
        low_hz, high_hz = clause.needed_band_hz
        model, period_s = self._evidence.model, self._evidence.impulse_period_s
        if clause.is_impulse:
            low_hz = max(low_hz, 1 / period_s)
        if model and model.sample_rate_hz and not clause.frequencies_hz:
            high_hz = min(high_hz, _NEEDED_OF_RATE * model.sample_rate_hz)
        return self._evidence.covers(low_hz, high_hz)

    def clause(self, clause: Clause) -> ClauseResult:
        if not self.covers(clause):
            return ClauseResult(clause, "not tested")
        values, margins = self._values(clause), self.margins(clause)
        if not np.isfinite(values).all():
            return ClauseResult(clause, "not tested")
        worst = int(np.argmax(margins <= margins.min() + _ROUNDING))  # the lowest of equals
        spread = self._half_width(clause)
        if clause.test == "impulse-offset":
            spread = np.hypot(np.nan_to_num(spread), self.impulse.ambiguity_uv)
        half_width = np.nan_to_num(spread)
        inside = (margins - half_width >= -_ROUNDING).all()
        poor = self._evidence.model and self._evidence.model.poor
        verdict: Outcome = "pass" if inside and not poor else "inconclusive"
        if (margins + half_width < -_ROUNDING).any():
            verdict = "fail"
        result = ClauseResult(
            clause, verdict, float(values[worst]), float(margins[worst]), float(spread[worst])
        )
        if clause.frequencies_hz:
            hz, curve = self._curve(clause, 0)
            return replace(result, at_hz=float(hz[worst]), frequency_hz=hz, curve=curve)
        if clause.is_impulse:
            return replace(result, impulse=self.impulse)
        return replace(result, traces_mv=self._triangles(clause, 0))

    def margins(self, clause: Clause) -> Floats:
        values = self._values(clause)
        return np.minimum(values - clause.least, clause.most - values)

    def _half_width(self, clause: Clause) -> Floats:
        count, values = len(self._draws) - 1, self._values(clause, 0)
        if not count:
            return np.full(len(values), np.nan)
        from scipy.special import stdtrit

        errors = np.array([self._values(clause, n + 1) - values for n in range(count)])
        errors = np.nan_to_num(errors, nan=1e9)  # a draw that cannot be read leaves no certainty
        return np.asarray(stdtrit(count - 1, 0.975) * np.sqrt(np.mean(errors**2, axis=0)))

    def _values(self, clause: Clause, draw: int | None = None) -> Floats:
        """The readings to report, or else those of one ``draw``, which are read by a fixed rule."""
        if clause.frequencies_hz:
            return np.abs(self._curve(clause, draw or 0)[1])
        if clause.test == "triangle":
            narrow, wide = self._triangles(clause, draw or 0)
            return np.array([100 * np.ptp(narrow) / np.ptp(wide)])
        reading = self.impulse if draw is None else self._plain_impulse(draw)
        values = {"impulse-offset": reading.offset_uv, "impulse-slope": reading.slope_uv_per_s}
        return np.array([values.get(clause.test, reading.overshoot_pct)])

    def _curve(self, clause: Clause, draw: int) -> tuple[Floats, Floats]:
        with_reference, values = self._draws[draw].tones(clause)
        hz = with_reference[:-1]
        if clause.test == "sines":
            return hz, 100 * np.abs(values[:-1] / values[-1])
        return hz, phase_nonlinearity_deg(hz, unwrapped_deg(hz, np.degrees(np.angle(values[:-1]))))

    def _triangles(self, clause: Clause, draw: int) -> tuple[Floats, ...]:
        bases_s = clause.base_s, WIDE_BASE_S
        return tuple(self._draws[draw].triangle_mv(s, clause.amplitude_mv) for s in bases_s)
