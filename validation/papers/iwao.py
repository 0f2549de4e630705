"""The experiments of Iwao et al. 1989, on the model of their recorder."""

from collections.abc import Sequence

import numpy as np

from holterbench.chain.model_file import load_model
from holterbench.compensation.correction.methods import IWAO_NETWORK
from holterbench.validation.false_st.response_parts import gain_alone, phase_alone
from holterbench.validation.papers.beats import MedianBeat, level_errors_uv, st_error_uv
from holterbench.validation.papers.finding import (
    NEARLY_ALL,
    VISIBLE_UV,
    LeadDistribution,
    PaperFinding,
    Tally,
)

_RECORDER = "iwao-dr"


def iwao_findings(cycles: Sequence[MedianBeat]) -> list[PaperFinding]:
    return [amplitude_against_phase(cycles), after_the_network(cycles)]


def amplitude_against_phase(cycles: Sequence[MedianBeat]) -> PaperFinding:
    recorder = load_model(_RECORDER)
    whole = LeadDistribution("whole recorder", st_error_uv(cycles, recorder.response))
    gain = LeadDistribution("amplitude alone", st_error_uv(cycles, gain_alone(recorder).response))
    phase = LeadDistribution("phase alone", st_error_uv(cycles, phase_alone(recorder).response))
    tally = Tally.of((phase.values > gain.values)[whole.values >= VISIBLE_UV])
    return PaperFinding(
        key="iwao_phase",
        title="Amplitude alone against phase alone",
        source="Iwao, 3.B",
        claim="False ST deviation comes mostly from the recorder's phase lead, not its amplitude.",
        criterion=f"Phase alone gives the larger ST error in {NEARLY_ALL:.0%} of the leads that "
        f"{_RECORDER} moves by {VISIBLE_UV:g} µV or more.",
        measured=f"Phase gives the larger error in {tally}. The 95th percentile is "
        f"{phase.p95:.0f} µV for phase alone, and {gain.p95:.0f} µV for amplitude alone.",
        agrees=tally.nearly_all,
        note="The paper too finds some waveforms unaffected, so those do not count. It gives no "
        "height for the recorder's peak; a higher one than the model's 1.4 would raise amplitude's "
        "share.",
        spreads=(whole, gain, phase),
    )


def after_the_network(cycles: Sequence[MedianBeat]) -> PaperFinding:
    recorder = load_model(_RECORDER)
    compensated = recorder.response, IWAO_NETWORK.response
    before = LeadDistribution("recorder", st_error_uv(cycles, recorder.response))
    after = LeadDistribution("with the network", st_error_uv(cycles, *compensated))
    ordinary_uv = level_errors_uv(cycles, load_model("diagnostic").response)
    beyond_uv = np.abs(level_errors_uv(cycles, *compensated) - ordinary_uv).max(axis=1)
    beyond = LeadDistribution("with the network, against a 0.05 Hz electrocardiograph", beyond_uv)
    together = recorder.then(IWAO_NETWORK, side="record")
    parts = [
        LeadDistribution(
            f"with the network, {name} alone", st_error_uv(cycles, part(together).response)
        )
        for name, part in (("amplitude", gain_alone), ("phase", phase_alone))
    ]
    tally = Tally.of(after.values < VISIBLE_UV)
    return PaperFinding(
        key="iwao_network",
        title="After the network",
        source="Iwao, 3.D",
        claim="With the network (0.4 s, 3.2 s), none of 20 ECGs shows false ST deviation.",
        criterion=f"ST error is under {VISIBLE_UV:g} µV in {NEARLY_ALL:.0%} of leads.",
        measured=f"The error is under {VISIBLE_UV:g} µV in {tally}. The network lowers its 95th "
        f"percentile from {before.p95:.0f} to {after.p95:.0f} µV. Against a 0.05 Hz "
        f"electrocardiograph it is {beyond.p95:.0f} µV.",
        agrees=tally.nearly_all,
        note="The network cancels one corner. It leaves the model's second pole, and adds to its "
        "peak, which is still 1.4 at 1 Hz. The paper gives neither, so both are assumed or fitted "
        "here: this may count against the model as much as against the claim. Nor does it state a "
        "threshold.",
        spreads=(before, after, *parts, beyond),
        limit=VISIBLE_UV,
    )
