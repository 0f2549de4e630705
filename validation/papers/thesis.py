"""The Medilog thesis's observations and its open question, on the model of its recorder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from holterbench.chain.model_file import load_model
from holterbench.signals.arrays import Floats
from holterbench.signals.dsp.kernel import ResponseFunction
from holterbench.validation.false_st.response_parts import gain_alone
from holterbench.validation.papers.beats import (
    J,
    MedianBeat,
    X,
    by_dominant_wave,
    filter_period,
    level_errors_uv,
    st_error_uv,
)
from holterbench.validation.papers.finding import (
    NEARLY_ALL,
    VISIBLE_UV,
    ChartCurve,
    CurveChart,
    LeadDistribution,
    PaperFinding,
    Tally,
)

ADDED_ST_UV = np.array([0.0, -50.0, -100.0, -200.0, -300.0, -400.0])

_RECORDER = "medilog-mk1-pb3"
_AMPLIFIED = 1.05
_PULSE_RATE_HZ = 2000.0
_PULSE_RISES_S = 0.2
_PULSE_WIDTHS_S = {"square wave": 0.5, "100 ms pulse": 0.1}
_EDGE_S = 0.01  # levels are read this far from an edge, clear of the rise time
_ST_SETS_IN_S = 0.03
_T_PEAK_AND_END = np.array([0.23, 0.32])  # seconds after J at 60 bpm; they scale with √RR


def thesis_findings(cycles: Sequence[MedianBeat]) -> list[PaperFinding]:
    return [pulse_sag(), *j_against_x(cycles), replay_speed(cycles), amplification(cycles)]


def pulse_sag() -> PaperFinding:
    response = load_model(_RECORDER).response
    time_s = np.arange(_PULSE_RATE_HZ) / _PULSE_RATE_HZ
    numbers: dict[str, float] = {}
    curves, said = [], []
    for name, width_s in _PULSE_WIDTHS_S.items():
        rise_s, fall_s = _PULSE_RISES_S, _PULSE_RISES_S + width_s
        pulse_uv = np.where((time_s >= rise_s) & (time_s < fall_s), 1000.0, 0.0)
        out_uv = filter_period(pulse_uv, _PULSE_RATE_HZ, response)
        before, start, end, after = np.interp(
            [edge + side for edge in (rise_s, fall_s) for side in (-_EDGE_S, _EDGE_S)],
            time_s,
            out_uv,
        )
        key = name.replace(" ", "_")
        numbers |= {f"{key}_sag_uv": start - end, f"{key}_depression_uv": before - after}
        said.append(
            f"The {name} sags by {start - end:.0f} µV and leaves the baseline at "
            f"{after - before:+.0f} µV."
        )
        curves.append(ChartCurve(name, time_s, out_uv - before))
    return PaperFinding(
        key="thesis_pulse",
        title="The 1 Hz pulse",
        source="Thesis, 3.3.1",
        claim="A 1 mV pulse at 1 Hz comes back with a distorted top and a depressed baseline.",
        criterion=f"The top sags, and the baseline after it is low, each by {VISIBLE_UV:g} µV or "
        "more.",
        measured=" ".join(said),
        agrees=bool(min(numbers.values()) >= VISIBLE_UV),
        note="The text says pulse and the caption square wave, so both are run. No ECG is "
        "involved.",
        numbers=numbers,
        plot=CurveChart("Time (s)", "Output for 1 mV (µV)", tuple(curves)),
    )


def j_against_x(cycles: Sequence[MedianBeat]) -> list[PaperFinding]:
    errors_uv = np.abs(level_errors_uv(cycles, load_model(_RECORDER).response))
    at_j = LeadDistribution("size at J", errors_uv[:, J])
    at_x = LeadDistribution("size at x", errors_uv[:, X])
    affected = np.maximum(at_j.values, at_x.values) >= VISIBLE_UV
    larger = Tally.of((at_j.values > at_x.values)[affected])
    small = Tally.of(at_x.values < VISIBLE_UV)
    return [
        PaperFinding(
            key="thesis_j_over_x",
            title="J against the x point",
            source="Thesis, 6.1.1",
            claim="The Mark I's error is greater at the J point than at the x point (J+60 ms).",
            criterion=f"The error is greater at J in {NEARLY_ALL:.0%} of the leads whose error "
            f"reaches {VISIBLE_UV:g} µV at either point.",
            measured=f"It is greater at J in {larger}. The median is {at_j.median:.0f} µV at J, "
            f"and {at_x.median:.0f} µV at the x point.",
            agrees=larger.nearly_all,
            note="The QRS's error fades little in 60 ms. Over that time the ST-T adds an error of "
            "its own, of either sign, and the share of the model's gain peak grows. J is the "
            "delineated end of the QRS here; the thesis takes it 80 ms after the R peak.",
            spreads=(
                LeadDistribution("size at J less size at x", (at_j.values - at_x.values)[affected]),
            ),
        ),
        PaperFinding(
            key="thesis_x_minimal",
            title="Error at the x point",
            source="Thesis, 6.1.1",
            claim="Read at the x point, the error is minimal.",
            criterion=f"It is under {VISIBLE_UV:g} µV in {NEARLY_ALL:.0%} of leads.",
            measured=f"It is under {VISIBLE_UV:g} µV in {small}. The 95th percentile is "
            f"{at_x.p95:.0f} µV at the x point, and {at_j.p95:.0f} µV at J.",
            agrees=small.nearly_all,
            note="The model's corners, 0.15 and 0.37 Hz, let the error decay over about 0.3 s, so "
            "most of it is still there 60 ms after J. The thesis takes this claim from Kortas.",
            spreads=(at_j, at_x),
            limit=VISIBLE_UV,
        ),
    ]


def replay_speed(cycles: Sequence[MedianBeat]) -> PaperFinding:
    recorder = load_model(_RECORDER)
    slow = LeadDistribution(f"x{recorder.speed:g}", st_error_uv(cycles, recorder.response))
    fast = LeadDistribution("x60", st_error_uv(cycles, recorder.at_speed(60.0).response))
    tally = Tally.of(
        (fast.values < slow.values)[np.maximum(slow.values, fast.values) >= VISIBLE_UV]
    )
    return PaperFinding(
        key="thesis_speed",
        title="Replay speed",
        source="Thesis, 6.1.1",
        claim="Replay at ×60 would have reproduced ST better than at ×32.59.",
        criterion=f"ST error is smaller at ×60 in {NEARLY_ALL:.0%} of the leads that err by "
        f"{VISIBLE_UV:g} µV or more at either speed.",
        measured=f"It is smaller at ×60 in {tally}. The 95th percentile is {slow.p95:.0f} µV at "
        f"×32.59, and {fast.p95:.0f} µV at ×60.",
        agrees=tally.nearly_all,
        note="One model runs at both speeds, so only the replay corner moves, from 0.37 to 0.2 Hz. "
        "The record side's error stays and the gain peak grows a little, so a lead whose "
        "errors partly cancelled can do worse.",
        spreads=(slow, fast),
        limit=VISIBLE_UV,
    )


def amplification(cycles: Sequence[MedianBeat]) -> PaperFinding:
    recorder = load_model(_RECORDER)
    slope, intercept_uv = _lines(cycles, recorder.response)
    gain_slope, _ = _lines(cycles, gain_alone(recorder).response)
    points = {"J": J, "x": X}
    slopes = [
        LeadDistribution(f"slope at {name}", slope[:, at], "µV/µV") for name, at in points.items()
    ]
    intercepts = [
        LeadDistribution(f"intercept at {name}", intercept_uv[:, at]) for name, at in points.items()
    ]
    intercepts += [
        LeadDistribution(
            f"intercept at J, dominant {wave}", intercept_uv[[c in group for c in cycles], J]
        )
        for wave, group in by_dominant_wave(cycles).items()
    ]
    tally = Tally.of(slope[:, J] > _AMPLIFIED)
    curves = []
    for name, at in points.items():
        out_uv = intercept_uv[:, at, None] + slope[:, at, None] * ADDED_ST_UV
        low, median, high = np.percentile(out_uv, [5, 50, 95], axis=0)
        curves.append(ChartCurve(f"at {name}", ADDED_ST_UV, median, (low, high)))
    return PaperFinding(
        key="thesis_amplification",
        title="Is true depression amplified?",
        source="Thesis, 6.1.1 (its open question) and 3.1.1 (after Bragg-Remschel)",
        claim="The Mark I may amplify true depression at J, through its excess gain at low "
        "frequencies.",
        criterion=f"With 0 to {-ADDED_ST_UV.min():g} µV of depression added to each beat, ST out "
        f"against ST in has a slope above {_AMPLIFIED:g} at J in {NEARLY_ALL:.0%} of leads.",
        measured=f"The slope is above {_AMPLIFIED:g} in {tally}, and ranges from "
        f"{slope[:, J].min():.3f} to {slope[:, J].max():.3f}. Its median is "
        f"{slopes[0].median:.2f} at J and {slopes[1].median:.2f} at the x point. The median "
        f"intercepts there are {intercepts[0].median:+.0f} and {intercepts[1].median:+.0f} µV.",
        agrees=tally.nearly_all,
        note="The intercept is the false ST of a lead with no true deviation, and does not grow "
        "with depression. Under a dominant R it deepens every reading, which looks like "
        "amplification. The added depression is level from J to the T wave's peak; another shape "
        "would change the slope somewhat. The model is linear here: tape saturation is left out.",
        spreads=(
            *slopes,
            *(
                LeadDistribution(f"slope at {name}, amplitude alone", gain_slope[:, at], "µV/µV")
                for name, at in points.items()
            ),
            *intercepts,
        ),
        plot=CurveChart(
            "ST in (µV)",
            "ST out (µV)",
            tuple(curves),
            ChartCurve("faithful", ADDED_ST_UV, ADDED_ST_UV),
        ),
    )


def with_st_shift(cycle: MedianBeat, shift_uv: float) -> MedianBeat:
    """The beat with a level ST shift that sets in as the QRS ends and fades with the T wave."""
    after_j_s = (cycle.time_s - cycle.j_point_s + _ST_SETS_IN_S) % cycle.period_s - _ST_SETS_IN_S
    # At a fast rate the shift must still be gone before the next PQ segment.
    room_s = 0.8 * (cycle.period_s - (cycle.j_point_s - cycle.qrs_onset_s))
    fade_s = _T_PEAK_AND_END * min(np.sqrt(cycle.period_s), room_s / _T_PEAK_AND_END[-1])
    turn = np.interp(after_j_s, [-_ST_SETS_IN_S, 0, *fade_s], [0, 1, 1, 0])
    return replace(cycle, mv=cycle.mv + shift_uv / 1000 * np.sin(np.pi / 2 * turn) ** 2)


def _lines(cycles: Sequence[MedianBeat], response: ResponseFunction) -> tuple[Floats, Floats]:
    """Slopes and intercepts of ST out against ST in: a row a cycle, a column a level."""
    lines = []
    for cycle in cycles:
        shifted = [with_st_shift(cycle, shift_uv) for shift_uv in ADDED_ST_UV]
        in_uv = np.array([beat.levels_uv() for beat in shifted])
        out_uv = np.array([beat.through(response).levels_uv() for beat in shifted])
        lines.append([np.polyfit(x, y, 1) for x, y in zip(in_uv.T, out_uv.T, strict=True)])
    slope, intercept_uv = np.moveaxis(np.array(lines), -1, 0)
    return slope, intercept_uv
