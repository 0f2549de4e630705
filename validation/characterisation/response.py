"""The test of frequency response: clause 201.12.4.4.108 of IEC 60601-2-47.

The impulse is read as it was played. If noise leaves that too near a limit, the model decides,
provided that it agrees with the played impulse. Sines and triangles are computed from the tones,
which say nothing of a non-linear recorder: that is judged by the played triangles.

A lead's answers to the impulses and triangles that were played, as evidence for their clauses.

There are too few impulses for their scatter to give an uncertainty. So each Monte Carlo draw adds
noise with the spectrum and the drift of the quiet before them.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from holterbench.compensation.fitting.response import FitResult
from holterbench.instruments.programmes.full import (
    IMPULSE,
    LARGE_SINE,
    NARROW_TRIANGLE,
    WIDE_TRIANGLE,
)
from holterbench.instruments.replay.waveforms import IMPULSE_SPAN_S, RecordedWaveform
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.cautions import withheld
from holterbench.signals.plurals import joined
from holterbench.validation.characterisation.amplitude import range_error
from holterbench.validation.characterisation.clauses import TITLES
from holterbench.validation.characterisation.leads import RecordedLead
from holterbench.validation.characterisation.noise import mains_hum
from holterbench.validation.characterisation.results import Limit, RecorderTest
from holterbench.validation.conformance.check import check_conformance
from holterbench.validation.conformance.computed import fit_evidence, model_evidence
from holterbench.validation.conformance.readings import IMPULSE_MV, IMPULSE_PERIOD_S, read_impulse
from holterbench.validation.conformance.responses import ConformanceEvidence
from holterbench.validation.conformance.results import (
    ClauseResult,
    Conformance,
    Outcome,
    StandardResult,
)
from holterbench.validation.conformance.standards import (
    DEFAULT_STANDARD,
    Clause,
    clause_title,
    load_standard,
)

_AGREEMENT = 1.5  # of the joint 95% interval, so about three standard deviations
_IMPULSE_HEADROOM = 1.1
_CLIPPED_PCT = -3.0
_DECIDED = ("pass", "fail")
_WORDS = {
    "impulse-offset": "A 3 mV, 100 ms impulse moves the baseline by {}",
    "impulse-slope": "Beside the impulse, the baseline slopes by {}",
    "impulse-overshoot": "The impulse's edge overshoots by {}",
    "sines": "The gain at {hz:.3g} Hz is {} of that at {reference:g} Hz",
    "triangle": "A narrow triangle is {} as high as a wide one",
    "phase": "The phase at {hz:.3g} Hz is {} from that of a pure delay",
}

_DRAWS = 16
_RATE_HZ = 1000.0
_QUIET_UNTIL_S = -5.0
_NOT_QUIET_S = 0.3


def lead_conformance(lead: RecordedLead, fitted: FitResult | None, name: str) -> Conformance:
    """Each clause from the best evidence that there is for it. ``fitted`` is None if non-linear."""
    standard = load_standard(DEFAULT_STANDARD)
    results = {clause.name: ClauseResult(clause, "not tested") for clause in standard.clauses}
    evidence, doubt = played_evidence(lead, name), _doubt_of_impulse(lead)
    played = _read(
        evidence, (c for c in standard.clauses if c.is_impulse and IMPULSE in lead.waveforms)
    )
    basis = [doubt or "The impulse was played, and is read from its recording."]
    if not doubt:
        results |= played
    if fitted:
        computed = fit_evidence(fitted, name)
        results |= _read(computed, _undecided(results, "not tested"))
        basis.append(f"The {'' if doubt else 'other '}readings come from the measured response.")
        if not doubt and (hidden := _hidden_excess(computed, results)):
            results |= hidden
            basis.append("So does a reading that noise or sampling hid in the played impulse.")
        witnesses = dict(played)
        if doubt:  # a reading from the response is then a better witness, if there is one
            witnesses |= {k: results[k] for k in played if results[k].verdict != "not tested"}
        undecided = _undecided(results, "inconclusive", "not tested")
        if settled := _settled_by_model(fitted, undecided, witnesses):
            results |= settled
            basis.append("Where that left a doubt, the model agrees and decides.")
    triangles = (
        c for c in _undecided(results, "not tested", "inconclusive") if c.test == "triangle"
    )
    if read := {k: v for k, v in _read(evidence, triangles).items() if v.verdict in _DECIDED}:
        results |= read
        basis.append("The triangles are read as they were played.")
    shown = (each.impulse for each in (*(() if doubt else played.values()), *results.values()))
    return Conformance(
        name,
        " ".join(basis),
        (StandardResult(standard, tuple(results.values()), decides=True),),
        next(filter(None, shown), None),
        poor=bool(fitted and fitted.poor),
        lead=lead.name,
    )


def response_test(conformance: Conformance) -> RecorderTest:
    """The deciding standard's verdict, with a part for each of its clauses."""
    result = next(each for each in conformance.standards if each.decides)
    parts = {each.clause.name: _part(each, conformance.lead) for each in result.clauses}
    either, verdict = result.standard.either, result.verdict
    passed_route = any(all(parts[name].verdict == "pass" for name in group) for group in either)
    excused = {name for group in either for name in group} if passed_route else set()
    counted = [part for name, part in parts.items() if name not in excused]
    deciding = [part for part in counted if part.verdict == verdict]
    if verdict == "not tested" and any(part.verdict != "not tested" for part in counted):
        failed = [part for part in counted if part.verdict in ("fail", "inconclusive")]
        verdict, deciding = "inconclusive", failed + deciding
    shown = deciding[:1] if verdict == "pass" else deciding
    sentences = [each.finding for each in shown if each.verdict != "not tested"]
    if absent := [each.title for each in shown if each.verdict == "not tested"]:
        sentences.append(_cannot_show(absent))
    if len(conformance.leads) > 1:
        sentences.insert(0, f"The worst lead is {conformance.lead}.")
    if verdict == "pass":
        sentences.append("That passes, as do the other readings that the clause requires.")
    if any(parts[name].verdict == "fail" for name in excused):
        sentences.append("Either the sines or the triangles must pass, and only one of them does.")
    return replace(
        deciding[0],
        name="response",
        title=TITLES["response"],
        verdict=verdict,
        finding=" ".join([*sentences, conformance.basis]),
        parts=tuple(parts.values()),
    )


def _doubt_of_impulse(lead: RecordedLead) -> str:
    """A sentence that says why the played impulse cannot decide, if it cannot."""
    if IMPULSE not in lead.waveforms:
        return "No impulse was recorded."
    if lead.digitiser is not None:
        return "The played impulse has passed through the digitiser too, so it cannot decide."
    if (error := range_error(lead)) and error.value < _CLIPPED_PCT:
        top_mv = np.abs(lead.waveforms[LARGE_SINE].rows.mean(axis=0)).max() / lead.scale
        impulse = lead.waveforms[IMPULSE].rows
        height_mv = (impulse.max(axis=1) - np.median(impulse, axis=1)).mean() / lead.scale
        if min(top_mv / _IMPULSE_HEADROOM, height_mv * _IMPULSE_HEADROOM) < IMPULSE_MV:
            return "The recorder clips the played impulse, so that cannot decide."
    return ""


def _read(evidence: ConformanceEvidence, clauses: Iterable[Clause]) -> dict[str, ClauseResult]:
    if not (chosen := tuple(clauses)):
        return {}
    standard = replace(load_standard(DEFAULT_STANDARD), clauses=chosen, either=())
    with withheld():  # they are the fit's, which the characterisation has already
        results = check_conformance(evidence, standard).standards[0].clauses
    return {each.clause.name: each for each in results}


def _undecided(results: Mapping[str, ClauseResult], *verdicts: Outcome) -> list[Clause]:
    return [each.clause for each in results.values() if each.verdict in verdicts]


def _hidden_excess(
    computed: ConformanceEvidence, results: Mapping[str, ClauseResult]
) -> dict[str, ClauseResult]:
    """Readings that the response puts beyond a limit, though the played impulse did not.

    A peak may fall between two samples, and noise makes a quick tail be read too smoothly.
    """
    impulse = read_impulse(computed.responses.impulse_mv())
    values = {"impulse-slope": impulse.slope_uv_per_s, "impulse-overshoot": impulse.overshoot_pct}
    missed = [
        clause
        for clause in _undecided(results, "pass", "inconclusive")
        if values.get(clause.test, 0.0) > clause.most
    ]
    return {k: v for k, v in _read(computed, missed).items() if v.verdict != "not tested"}


def _settled_by_model(
    fitted: FitResult, clauses: Sequence[Clause], witnesses: Mapping[str, ClauseResult]
) -> dict[str, ClauseResult]:
    """The model's clear verdicts, each only if it agrees with the reading in ``witnesses``."""
    if not (near := [clause for clause in clauses if clause.name in witnesses]):
        return {}
    anywhere = replace(model_evidence(fitted.model), covers=lambda low, high: True)

    def agrees(modelled: ClauseResult, seen: ClauseResult) -> bool:
        joint = math.hypot(np.nan_to_num(modelled.uncertainty), seen.uncertainty)
        return abs(modelled.value - seen.value) <= _AGREEMENT * joint

    modelled = _read(anywhere, near)
    return {k: v for k, v in modelled.items() if v.verdict in _DECIDED and agrees(v, witnesses[k])}


def _part(result: ClauseResult, lead: str) -> RecorderTest:
    clause = result.clause
    title, sentence = clause_title(clause), _WORDS[clause.test]
    source = f"IEC 60601-2-47, {clause.source}" if "201.12" in clause.source else clause.source
    limit = Limit(clause.unit, source, clause.confidence, clause.least, clause.most)
    if result.verdict == "not tested":
        finding = _cannot_show([title])
        return RecorderTest(clause.name, title, "not tested", finding, limit)
    value = f"{result.value:.0f} {clause.unit}".replace(" %", "%")
    finding = sentence.format(value, hz=result.at_hz, reference=clause.reference_hz)
    finding += {
        "pass": ".",
        "fail": f", where it must be {limit}.",
        "inconclusive": f". It must be {limit}, and this reading is too uncertain to tell.",
    }[result.verdict]
    if clause.test == "impulse-overshoot" and result.verdict != "pass":
        finding += " If a mains notch filter was on, switch it off, as the standard does."
    return RecorderTest(
        clause.name, title, result.verdict, finding, limit, result.value, result.uncertainty, lead
    )


def _cannot_show(titles: Sequence[str]) -> str:
    return f"The recording cannot show the {joined(t[0].lower() + t[1:] for t in titles)}."


@dataclass(frozen=True, eq=False)
class _Played:
    """The mean impulse, and the mean triangles by their bases."""

    impulse: Floats
    triangles: Mapping[float, Floats]

    def impulse_mv(self) -> Floats:
        return self.impulse

    def triangle_mv(self, base_s: float, height_mv: float) -> Floats:
        return self.triangles.get(base_s, np.full(2, np.nan))

    def tones(self, clause: Clause) -> tuple[Floats, Complexes]:
        hz = np.array([*clause.frequencies_hz, clause.reference_hz])
        return hz, np.full(len(hz), np.nan, dtype=np.complex128)


def played_evidence(lead: RecordedLead, name: str) -> ConformanceEvidence:
    random, gain = np.random.default_rng(0), lead.scale
    impulses = np.zeros((_DRAWS + 1, round(IMPULSE_PERIOD_S * _RATE_HZ)))
    if IMPULSE in lead.waveforms:
        impulses = _impulse_draws(lead.waveforms[IMPULSE], random) / gain
    triangles = {
        each.waveform.width_s: _mean_draws(each.rows, random) / gain
        for each in map(lead.waveforms.get, (NARROW_TRIANGLE, WIDE_TRIANGLE))
        if each
    }
    best, *draws = (
        _Played(impulse, {base_s: rows[n] for base_s, rows in triangles.items()})
        for n, impulse in enumerate(impulses)
    )
    return ConformanceEvidence(name, "", best, draws, lead=lead.name)


def _mean_draws(rows: Floats, random: np.random.Generator) -> Floats:
    """The mean cycle, then draws of it by the wild bootstrap."""
    mean, count = rows.mean(axis=0), len(rows)
    weights = random.standard_normal((_DRAWS, count)) / np.sqrt(count * (count - 1))
    return np.vstack([mean, mean + weights @ (rows - mean)])


def _impulse_draws(recorded: RecordedWaveform, random: np.random.Generator) -> Floats:
    """The mean impulse in a whole period, then draws of it.

    Straight lines join the samples, since a smoother interpolation would overshoot by itself.
    """
    count = round(IMPULSE_PERIOD_S * _RATE_HZ)
    time_s = (np.arange(count) - count // 2) / _RATE_HZ
    own_s = IMPULSE_SPAN_S[0] + np.arange(recorded.rows.shape[1]) / recorded.rate_hz
    away = np.abs(own_s) > _NOT_QUIET_S
    mean = np.mean(
        [
            np.interp(
                time_s,
                own_s + late_s,
                row - mains_hum(row, recorded.rate_hz, away),
                period=IMPULSE_PERIOD_S,
            )
            for row, late_s in zip(recorded.rows, recorded.late_s, strict=True)
        ],
        axis=0,
    )
    quiet = (time_s > IMPULSE_SPAN_S[0]) & (time_s < _QUIET_UNTIL_S)
    line = np.polyfit(time_s[quiet], mean[quiet], 1)
    rest = mean[quiet] - np.polyval(line, time_s[quiet])
    size = np.abs(np.fft.rfft(rest, count)) * np.sqrt(count / len(rest))
    noise = np.fft.irfft(size * np.exp(2j * np.pi * random.random((_DRAWS, len(size)))), count)
    drift = line[0] * np.interp(time_s, IMPULSE_SPAN_S, IMPULSE_SPAN_S, period=IMPULSE_PERIOD_S)
    return np.vstack([mean, mean + noise + np.outer(random.standard_normal(_DRAWS), drift)])
