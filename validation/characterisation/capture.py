"""What a recording of a programme gives to a conformance test."""

from dataclasses import replace

from holterbench.instruments.programmes.files import load_plan
from holterbench.instruments.replay.loop_through import LoopThrough
from holterbench.signals.cautions import gathered
from holterbench.signals.errors import InputError
from holterbench.signals.output import PathLike
from holterbench.signals.recording import Recording
from holterbench.validation.characterisation.analysis import tests_without_model
from holterbench.validation.characterisation.leads import recorded_leads
from holterbench.validation.characterisation.results import RecorderTest
from holterbench.validation.conformance.computed import response_evidence
from holterbench.validation.conformance.responses import ConformanceEvidence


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
