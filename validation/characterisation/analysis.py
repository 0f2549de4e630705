"""From a recorder's exports of a programme to the result of every test."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from holterbench.compensation.fitting.response import FitResult, PerLeadFit, fit, fit_leads
from holterbench.instruments.programmes.design import what_pieces_lose
from holterbench.instruments.programmes.files import as_programme, load_plan
from holterbench.instruments.programmes.programme import Programme
from holterbench.instruments.replay.loop_through import LoopThrough
from holterbench.instruments.stimuli.points import distortion_caution
from holterbench.signals.cautions import (
    Caution,
    gathered,
    inherit,
    keeps_cautions,
    pass_on,
    withheld,
)
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Sources, as_recorded, as_sources
from holterbench.signals.output import PathLike
from holterbench.signals.plurals import counted, joined
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.validation.characterisation.amplitude import (
    dynamic_range_test,
    gain_test,
    range_error,
)
from holterbench.validation.characterisation.clauses import all_tests, with_remark
from holterbench.validation.characterisation.leads import RecordedLead, recorded_leads
from holterbench.validation.characterisation.noise import noise_test
from holterbench.validation.characterisation.response import lead_conformance, response_test
from holterbench.validation.characterisation.results import Characterisation, RecorderTest
from holterbench.validation.characterisation.st_accuracy import st_accuracy_test, st_cases
from holterbench.validation.characterisation.timing import skew_test, timing_test
from holterbench.validation.conformance.computed import response_evidence
from holterbench.validation.conformance.responses import ConformanceEvidence
from holterbench.validation.conformance.results import worst_lead

_STEP = "Testing each lead"
_OVERDRIVEN_PCT = -8.0


@keeps_cautions
def characterise_exports(
    exports: Sources,
    programme: Programme | PathLike,
    *,
    name: str = "recorder",
    loop_through: LoopThrough | None = None,
    from_scope: bool = False,
    speed: float | None = None,
    progress: Progress = no_progress,
) -> Characterisation:
    """Test a recorder from its recording of a programme: a digital export, or a tape's replay.

    A programme in pieces needs a list with an export of each, in any order. A programme of tones
    alone gives the tests that it can. ``loop_through`` is as for `measure_leads`. A record
    ``from_scope`` has the scope's scale and clock, so gain and timing are not tested. It cannot
    show a replay's ``speed`` either, so that may be stated for the model.
    """
    plan = as_programme(programme)
    recordings = [as_recorded(each) for each in as_sources(exports)]
    progress(_STEP, 0.0)
    with withheld() as of_leads:
        leads = recorded_leads(recordings, plan, None, loop_through, from_scope=from_scope)
    stated = {each for recording in recordings for each in recording.all_cautions()}
    inherit(each for each in of_leads if each in stated)
    pass_on(each for each in _with_cause_of_distortion(of_leads, leads) if each not in stated)
    linear = all(lead.linear for lead in leads)
    with withheld() as of_fit:
        fitted = _fitted(leads, name, speed if from_scope else None) if linear else None
    # The model repeats its input's cautions, and an unknown lag above 100 Hz changes no test.
    needless = {"lag-uncertain", *(each.code for each in of_leads)}
    pass_on(each for each in of_fit if each.code not in needless)
    fits = list(fitted.fits.values()) if isinstance(fitted, PerLeadFit) else [fitted] * len(leads)
    conformances, cases = [], []
    for lead, own in zip(leads, fits, strict=True):
        conformances.append(lead_conformance(lead, own, name))
        cases += st_cases(lead, own.model if own else None)
        progress(_STEP, len(conformances) / len(leads))
    conformance = worst_lead(conformances)
    tests = [response_test(conformance), *tests_without_model(leads, plan)]
    if cases:
        tests.append(_with_ecgs_counted(st_accuracy_test(cases, linear=linear), cases, leads, plan))
    absent = "It needs the full programme, which `stimulus --method full` writes."
    if plan.method == "full":
        absent = "Its part of the programme was not found in the recording."
    return Characterisation(
        name,
        all_tests(tests, absent),
        tuple(cases),
        tuple(lead.measurement.response for lead in leads),
        fitted,
        conformance,
        linear,
        tuple(_notes(leads, plan, recordings[0])),
    )


def tests_without_model(leads: Sequence[RecordedLead], programme: Programme) -> list[RecorderTest]:
    """Gain, timing and skew, and noise and dynamic range if the recording can tell."""
    sync = programme.timed_segments[0]
    tests = (gain_test(leads), timing_test(leads), noise_test(leads, sync), skew_test(leads, sync))
    return [each for each in (*tests, dynamic_range_test(leads)) if each]


def _with_cause_of_distortion(
    cautions: Sequence[Caution], leads: Sequence[RecordedLead]
) -> Iterator[Caution]:
    """The cautions, with distortion no longer blamed on overdrive if the largest sine came through.

    The tones are a fifth of its size, so they cannot have overdriven such a recorder.
    """
    errors = [range_error(lead) for lead in leads if not lead.linear]
    has_room = errors and all(each and each.value > _OVERDRIVEN_PCT for each in errors)
    found = f"{max(lead.measurement.distortion_pct for lead in leads):.1f}% of distortion"
    for each in cautions:
        yield distortion_caution(found, False) if has_room and each.code == "overdriven" else each


def _fitted(
    leads: Sequence[RecordedLead], name: str, speed: float | None
) -> FitResult | PerLeadFit:
    responses = [lead.measurement.response for lead in leads]
    if len(leads) > 1:
        return fit_leads(responses, name=name, speed=speed)
    return fit(responses[0], name=name, speed=speed)


def _with_ecgs_counted(
    test: RecorderTest, cases: Sequence[object], leads: Sequence[RecordedLead], programme: Programme
) -> RecorderTest:
    """An ECG that was not found may be the one that the recorder distorts most."""
    played = sum(bool(s.waveform and s.waveform.kind == "ecg") for s in programme.segments)
    if test.verdict != "pass" or len(cases) == played * len(leads):
        return test
    remark = "Some of the ECGs were not found in the recording, so the error may be larger."
    return with_remark(test, remark, "inconclusive")


def _notes(leads: Sequence[RecordedLead], programme: Programme, export: Recording) -> Iterator[str]:
    first, found = leads[0].measurement, [lead.name for lead in leads]
    if len(export.signals) > 1:
        yield f"The programme was found in {joined(found)}."
    if others := [each.name for each in export.signals if each.name and each.name not in found]:
        yield f"Nothing was tested in {joined(others)}."
    if inverted := [lead.name for lead in leads if lead.measurement.inverted]:
        yield f"The signal is upside down in {joined(inverted)}, and was turned back to be tested."
    if first.wow_rms_pct:
        yield f"It was replayed at ×{first.speed:.4g}, with {first.wow_rms_pct:.2f}% rms of wow."
    ecgs = [w for lead in leads for w in lead.waveforms.values() if w.waveform.kind == "ecg"]
    if ecgs:
        yield (
            "ST levels are read at J+60 ms, on the scale of the measured gain, so a gain error"
            " comes on top of them. The ECGs took no part in the fit."
        )
    if spoiled := sum(each.spoiled for each in ecgs):
        beats = counted(spoiled + sum(len(each.rows) for each in ecgs), "beat")
        yield f"Of {beats}, the averages leave out {spoiled} for a gap or an unusual shape."
    if len(programme.pieces) > 1:
        yield what_pieces_lose(programme)


def capture_evidence(
    capture: Recording,
    plan: PathLike,
    name: str,
    channel: str | None,
    loop_through: LoopThrough | None,
) -> tuple[list[ConformanceEvidence], tuple[RecorderTest, ...]]:
    """Each lead's evidence of its response, and the other tests that the capture can give."""
    programme = load_plan(plan)
    with gathered() as cautions:
        leads = recorded_leads([capture], programme, channel, loop_through)
        others = tuple(tests_without_model(leads, programme))
    if not all(lead.linear for lead in leads):
        raise InputError(
            f"{name}: the recorder is non-linear, so the test waveforms cannot be computed from "
            "its response. `holterbench characterise` tests it with the full programme"
        )
    # The gain has a test of its own here, so the models need not caution of it.
    responses = (replace(lead.measurement.response, measured_gain=None) for lead in leads)
    evidence = (response_evidence(response, name) for response in responses)
    return [replace(each, cautions=(*cautions, *each.cautions)) for each in evidence], others
