"""The experiments of Tayler and Vincent 1985, on the harmonics of normal-looking beats."""

from collections.abc import Sequence

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.model_file import load_model
from holterbench.chain.stages.rational import AllPass, HighPass
from holterbench.compensation.correction.methods import IWAO_NETWORK
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.dsp.kernel import ResponseFunction
from holterbench.validation.false_st.response_parts import gain_alone
from holterbench.validation.papers.beats import (
    DOMINANCE,
    J,
    MedianBeat,
    by_dominant_wave,
    level_errors_uv,
    st_error_uv,
)
from holterbench.validation.papers.finding import (
    NEARLY_ALL,
    LeadDistribution,
    PaperFinding,
    Tally,
    all_of,
)

ALL_PASS = AllPass(0.25)
"""The paper gives no values. This one turns the harmonics about as much as their DMS 600 does."""

WIDE_QRS_S = 0.12
ABNORMAL_ST_UV = 100.0

_ST_OF_CYCLE = 1 / 8
_QUARTERS = ("1st", "2nd", "3rd", "4th")
_WANDER_HZ = 0.1


def looks_normal(cycle: MedianBeat) -> bool:
    narrow = cycle.j_point_s - cycle.qrs_onset_s < WIDE_QRS_S
    return narrow and bool(abs(cycle.levels_uv()[J]) < ABNORMAL_ST_UV)


def tayler_findings(cycles: Sequence[MedianBeat]) -> list[PaperFinding]:
    normal = [cycle for cycle in cycles if looks_normal(cycle)]
    return [
        first_harmonic(normal),
        gain_without_phase(normal),
        all_pass_injury(normal),
        error_by_quarter(normal),
        sign_by_dominant_wave(normal),
        *network_against_reversal(normal),
    ]


def first_harmonic(cycles: Sequence[MedianBeat]) -> PaperFinding:
    limit_uv = 50.0
    errors = [cycle.error(_scaled_harmonics(0.8)) for cycle in cycles]
    trace = LeadDistribution(
        "anywhere in the beat", np.array([1000 * np.abs(e.mv).max() for e in errors])
    )
    from_pq = np.array([np.abs(error.above_pq_uv).max() for error in errors])
    both = np.array([1000 * np.abs(c.error(_scaled_harmonics(0.8, 0.9)).mv).max() for c in cycles])
    tally = Tally.of(trace.values < limit_uv)
    return PaperFinding(
        key="tayler_first_harmonic",
        title="20% off the first harmonic",
        source="Tayler and Vincent, method 1",
        claim="Taking 20% off the first harmonic moves the trace by under 0.05 mV.",
        criterion=f"No point of the beat moves by {limit_uv:g} µV, in {NEARLY_ALL:.0%} of leads.",
        measured=f"The trace moves by under {limit_uv:g} µV in {tally}. The median is "
        f"{trace.median:.0f} µV, and the 95th percentile {trace.p95:.0f} µV.",
        agrees=tally.nearly_all,
        note="The change is a sine, a fifth of the first harmonic, so the bound fails just where "
        "that harmonic passes 0.25 mV. Read against the PQ level it can be up to twice as large.",
        spreads=(
            trace,
            LeadDistribution("the same, against the PQ level", from_pq),
            LeadDistribution("with 10% off the second too, as in their figure 1c", both),
        ),
        limit=limit_uv,
    )


def gain_without_phase(cycles: Sequence[MedianBeat]) -> PaperFinding:
    limit_uv = 20.0
    monitor = load_model("dms600")
    gain = LeadDistribution(
        "dms600, amplitude alone", st_error_uv(cycles, gain_alone(monitor).response)
    )
    whole = LeadDistribution("dms600, with its phase", st_error_uv(cycles, monitor.response))
    butterworth = gain_alone(Chain((HighPass(0.505, q=0.707),)))  # also 30% down at 0.5 Hz
    steeper = LeadDistribution(
        "second order, amplitude alone", st_error_uv(cycles, butterworth.response)
    )
    tally = Tally.of(gain.values < limit_uv)
    return PaperFinding(
        key="tayler_gain_alone",
        title="30% down at 0.5 Hz",
        source="Tayler and Vincent, discussion",
        claim="A response 30% down at 0.5 Hz would, without its phase, move ST by under 0.02 mV.",
        criterion=f"ST error is under {limit_uv:g} µV in {NEARLY_ALL:.0%} of leads.",
        measured=f"The error is under {limit_uv:g} µV in {tally}. Its 95th percentile is "
        f"{gain.p95:.0f} µV, against {whole.p95:.0f} µV with the phase, and {steeper.p95:.0f} µV "
        "for a second-order filter without its phase.",
        agrees=tally.nearly_all,
        note="Only that one point of the response is published. The model's single pole is still "
        "11% down at 1 Hz, which matters for a beat with a large first harmonic. A second-order "
        "filter through the same point loses far less there.",
        spreads=(gain, steeper, whole),
        limit=limit_uv,
    )


def all_pass_injury(cycles: Sequence[MedianBeat]) -> PaperFinding:
    plain = load_model("diagnostic")
    modified = plain.then(ALL_PASS, side="record")
    band_hz = np.geomspace(0.05, 100, 200)
    gain_change = float(
        np.abs(np.abs(modified.response(band_hz) / plain.response(band_hz)) - 1).max()
    )
    corner_gain = float(np.abs(modified.response([0.05]))[0])
    true_uv = np.array([cycle.levels_uv()[J] for cycle in cycles])
    false_uv = level_errors_uv(cycles, ALL_PASS.response)[:, J]
    raised = Tally.of(np.minimum(false_uv, true_uv + false_uv) >= ABNORMAL_ST_UV)
    lowered = Tally.of(np.maximum(false_uv, true_uv + false_uv) <= -ABNORMAL_ST_UV)
    return PaperFinding(
        key="tayler_all_pass",
        title="The all-pass filter",
        source="Tayler and Vincent, method 2",
        claim="An electrocardiograph with an all-pass filter still meets the AHA's amplitude "
        "limits, yet can show ST changes like those of injury.",
        criterion=f"The filter changes no gain by 0.1%, and in at least one lead it raises J by "
        f"{ABNORMAL_ST_UV:g} µV or more, to {ABNORMAL_ST_UV:g} µV or more.",
        measured=f"The gain changes by {gain_change:.2%}, and is {corner_gain:.1%} at 0.05 Hz. "
        f"There is false elevation in {raised}, and false depression in {lowered}.",
        agrees=gain_change < 0.001 and raised.holds > 0 if cycles else None,
        note="Their circuit's values are not given. Ours is of first order at "
        f"{ALL_PASS.corner_hz:g} Hz, which turns the harmonics about as much as their DMS 600. The "
        "error grows with the corner and with the QRS's area, and elevation needs a deep S wave.",
        spreads=tuple(
            LeadDistribution(
                f"error at J, corner {hz:g} Hz", level_errors_uv(cycles, AllPass(hz).response)[:, J]
            )
            for hz in (0.05, ALL_PASS.corner_hz, 0.5)
        ),
        numbers={"gain_change": gain_change, "gain_at_0_05_hz": corner_gain},
    )


def error_by_quarter(cycles: Sequence[MedianBeat]) -> PaperFinding:
    means, peaks = {}, {}
    for wave, group in by_dominant_wave(cycles).items():
        parts = [_quarters_uv(cycle.error(ALL_PASS.response)) for cycle in group]
        means[wave] = np.reshape([[q.mean() for q in four] for four in parts], (-1, 4))
        peaks[wave] = np.array([max(np.abs(q).max() for q in four) for four in parts])
    early = Tally.of(means["S"].argmax(axis=1) == 0)
    plane = Tally.of(np.ptp(means["R"], axis=1) < np.abs(means["R"].mean(axis=1)) / 2)
    return PaperFinding(
        key="tayler_quarters",
        title="Error by quarter of the ST segment",
        source="Tayler and Vincent, method 1",
        claim="Over the four quarters of the ST segment, the error comes early under a dominant S "
        "and is level under a dominant R.",
        criterion=f"In {NEARLY_ALL:.0%} of leads of each kind: under S the first quarter is raised "
        "most; under R the quarters' means span less than half of their mean.",
        measured=f"The error comes early under a dominant S in {early}, and is level under a "
        f"dominant R in {plane}.",
        agrees=all_of(early.nearly_all, plane.nearly_all),
        note="The paper prints no figures by quarter and does not say where the segment ends; ours "
        "runs from J for an eighth of the cycle. The error that the QRS leaves starts to fade "
        "at once under either wave, so it is level only roughly.",
        spreads=(
            *(
                LeadDistribution(
                    f"dominant {wave}, mean of {quarter} quarter", means[wave][:, index]
                )
                for wave in means
                for index, quarter in enumerate(_QUARTERS)
            ),
            *(LeadDistribution(f"dominant {wave}, largest size", peaks[wave]) for wave in peaks),
        ),
    )


def sign_by_dominant_wave(cycles: Sequence[MedianBeat]) -> PaperFinding:
    def lagging(frequency_hz: Floats) -> Complexes:
        return ALL_PASS.response(frequency_hz).conj()

    groups = by_dominant_wave(cycles)
    tall, deep, tall_lagged, deep_lagged = (
        LeadDistribution(
            f"error at J, dominant {wave}{name}", level_errors_uv(group, response)[:, J]
        )
        for name, response in (("", ALL_PASS.response), (", phase negated", lagging))
        for wave, group in groups.items()
    )
    lowered, raised = Tally.of(tall.values < 0), Tally.of(deep.values > 0)
    return PaperFinding(
        key="tayler_sign",
        title="Dominant R and dominant S",
        source="Tayler and Vincent, method 1",
        claim="Delaying the low frequencies depresses ST under a dominant R and raises it under a "
        "dominant S.",
        criterion=f"The all-pass's error at J has that sign in {NEARLY_ALL:.0%} of leads of each "
        f"kind. A wave dominates if it is {DOMINANCE:g} times the other.",
        measured=f"ST is depressed under a dominant R in {lowered}, and raised under a dominant S "
        f"in {raised}.",
        agrees=all_of(lowered.nearly_all, raised.nearly_all),
        note="Their delay is read as group delay: an all-pass that is upright at high frequencies "
        "delays the low ones most, while its phase leads. Read as a phase lag, as they also call "
        "it, the signs turn over. The sign is that of the QRS's area, negated, so a low but wide "
        "wave can outweigh the dominant one.",
        spreads=(tall, deep, tall_lagged, deep_lagged),
    )


def network_against_reversal(cycles: Sequence[MedianBeat]) -> list[PaperFinding]:
    recorder = load_model("medilog-mk1-pb2")
    backwards = recorder.turned_round()
    plain = LeadDistribution(recorder.name, st_error_uv(cycles, recorder.response))
    network = LeadDistribution(
        "with the network", st_error_uv(cycles, recorder.response, IWAO_NETWORK.response)
    )
    reversal = LeadDistribution("tape reversed", st_error_uv(cycles, backwards.response))
    slow_hz = np.array([_WANDER_HZ])
    network_gain = float(np.abs(IWAO_NETWORK.response(slow_hz))[0])
    reversal_gain = float(np.abs(backwards.response(slow_hz) / recorder.response(slow_hz))[0])
    halved = max(network.p95, reversal.p95) <= plain.p95 / 2
    better = Tally.of(reversal.values < network.values)
    return [
        PaperFinding(
            key="tayler_remedies",
            title="Network and reversed tape",
            source="Tayler and Vincent, method 4",
            claim="A phase network and a reversed tape each reduce the Medilog I's distortion; "
            "only the network amplifies slow noise.",
            criterion="Each at least halves the 95th percentile of ST error, and only the network "
            f"raises the gain at {_WANDER_HZ:g} Hz by over 1%.",
            measured=f"The 95th percentile falls from {plain.p95:.0f} µV to {network.p95:.0f} µV "
            f"with the network, and to {reversal.p95:.0f} µV with the tape reversed. At "
            f"{_WANDER_HZ:g} Hz the network multiplies the gain by {network_gain:.1f}, and "
            f"reversal by {reversal_gain:.1f}.",
            agrees=halved and reversal_gain <= 1.01 < network_gain if cycles else None,
            note="Neither their PB1 replay unit nor their network is described. The PB2 at ×60 and "
            "Iwao's network stand in.",
            spreads=(plain, network, reversal),
            numbers={"network_wander_gain": network_gain, "reversal_wander_gain": reversal_gain},
        ),
        PaperFinding(
            key="tayler_reversal_wins",
            title="Network against reversed tape",
            source="Tayler and Vincent, method 4, as the thesis reads it in 3.1.2",
            claim="The reversed tape improves the trace more than the network does.",
            criterion="Reversal leaves the smaller 95th percentile of ST error.",
            measured=f"The 95th percentile is {reversal.p95:.0f} µV with the tape reversed, and "
            f"{network.p95:.0f} µV with the network. Reversal does better in {better}.",
            agrees=reversal.p95 < network.p95 if cycles else None,
            note="The ranking belongs to the hardware. Reversal leaves the difference between the "
            "record and replay corners (0.15 and 0.2 Hz in the model), and a network leaves its "
            "mismatch. Iwao's happens to suit the sum of those corners; theirs is unknown.",
            spreads=(LeadDistribution("reversed less network", reversal.values - network.values),),
        ),
    ]


def _scaled_harmonics(*factors: float) -> ResponseFunction:
    def response(frequency_hz: Floats) -> Complexes:
        values = np.ones(len(frequency_hz), dtype=np.complex128)
        values[: len(factors)] = factors  # a cycle asks for its harmonics, from the first
        return values

    return response


def _quarters_uv(cycle: MedianBeat) -> list[Floats]:
    time_s = cycle.j_point_s + np.linspace(0, _ST_OF_CYCLE * cycle.period_s, 100)
    return np.split(np.interp(time_s, cycle.time_s, cycle.above_pq_uv, period=cycle.period_s), 4)
