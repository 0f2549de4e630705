from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, signal

from holterbench.chain import (
    AllPass,
    Chain,
    Delay,
    ErrorModes,
    FirHighPass,
    HighPass,
    Invert,
    LowPass,
    MovingAverageBaseline,
    Notch,
    Saturation,
    load_model,
)
from holterbench.chain.stages.nonrational import Backwards
from holterbench.compensation import InverseLimits
from holterbench.instruments import VirtualBench
from holterbench.signals import FrequencyResponse, InputError
from holterbench.validation import (
    Clause,
    ConformanceEvidence,
    CorrectionChoice,
    Standard,
    bench_evidence,
    check_conformance,
    load_standard,
    response_evidence,
)
from holterbench.validation.conformance.computed import model_evidence
from holterbench.validation.conformance.readings import phase_nonlinearity_deg, unwrapped_deg

SAMPLE = Path(__file__).parents[2] / "samples" / "limits-v1.toml"
HOLTER, PHASE, AHA = map(load_standard, (SAMPLE, "tayler-vincent", "aha"))
W = 2 * np.pi
POLE = HighPass(0.05)


def clauses(subject, standard=HOLTER, correction=None):
    subject = Chain(subject) if isinstance(subject, tuple) else subject
    result = check_conformance(subject, [standard], correction).standards[0]
    return {each.clause.name: each for each in result.clauses}


@pytest.mark.parametrize("corner_hz", [0.05, 0.054, 0.15, 0.5])
@pytest.mark.parametrize("more", [(), (Invert(), Delay(0.3))])
def test_a_pole_gives_the_closed_form(corner_hz, more):
    found = clauses((HighPass(corner_hz), *more))
    offset_uv = 3000 * (1 - np.exp(-0.1 * W * corner_hz))
    assert found["a-offset"].value == pytest.approx(offset_uv, rel=0.003)
    assert found["a-slope"].value == pytest.approx(offset_uv * W * corner_hz, rel=0.01)
    assert (found["a-offset"].verdict == "pass") == (corner_hz == 0.05)


def test_a_low_pass_edge_is_overshoot_and_neither_offset_nor_slope():
    found = clauses((POLE, LowPass(40, 0.5412), LowPass(40, 1.3066)))
    assert found["a-offset"].value == pytest.approx(92.8, rel=0.01)
    assert found["a-slope"].value == pytest.approx(29.1, rel=0.02)
    step = signal.step(signal.butter(4, W * 40, analog=True), T=np.arange(0, 0.1, 1e-4))[1]
    assert found["a-overshoot"].value == pytest.approx(100 * (step.max() - 1), abs=0.4)


def test_a_zero_phase_high_pass_cannot_hide_its_dip_by_symmetry():
    found, rate = clauses((HighPass(0.3), Backwards(HighPass(0.3)))), W * 0.3
    dip_uv = 1500 * (1 - np.exp(-0.1 * rate))
    assert found["a-offset"].value == pytest.approx(dip_uv, rel=0.01)
    assert found["a-slope"].value == pytest.approx(dip_uv * rate, rel=0.01)


@pytest.mark.parametrize("window_s", [0.6, 1.0, 8.0])
def test_moving_average_removal_gives_the_closed_form(window_s):
    # The baseline sinks by the impulse's area over the window, and returns within 100 ms.
    chain = Chain((MovingAverageBaseline(window_s), LowPass(100, 0.707)))
    found = clauses(chain)
    assert found["a-offset"].value == pytest.approx(300 / window_s, rel=0.02)
    assert found["a-slope"].value == pytest.approx(3000 / window_s, rel=0.02)


@pytest.mark.parametrize("window_s", [0.2, 0.3, 0.4])
def test_a_corner_beside_a_slow_edge_is_within_the_interval(window_s):
    low_pass = LowPass(40, 0.5412), LowPass(40, 1.3066)
    offset = clauses((MovingAverageBaseline(window_s), *low_pass))["a-offset"]
    assert offset.verdict == "fail"
    assert abs(offset.value - 300 / window_s) < offset.uncertainty + 1


def test_an_offsets_interval_reaches_the_level_at_which_the_edge_has_settled():
    # The edge rises in 4 ms, so the trace is seen from 16 to 32 ms after it.
    offset = clauses((HighPass(0.5),))["a-offset"]
    assert offset.value - offset.uncertainty == pytest.approx(808.8 * np.exp(-np.pi * 0.024), abs=1)


def test_a_short_fir_filter_agrees_with_convolution():
    taps = signal.firwin(1001, 1.0, pass_zero=False, fs=1000)
    dip_uv = -np.convolve(np.full(100, 3000.0), taps)[499]
    found = clauses((FirHighPass(1.0, 1.0), LowPass(40, 0.707)))
    assert found["a-offset"].value == pytest.approx(dip_uv, rel=0.01)


def test_an_interval_wider_than_its_limit_gives_no_pass():
    exact, off = (model_evidence(Chain((HighPass(hz),))).responses for hz in (0.005, 0.04))
    evidence = ConformanceEvidence("noisy", "", exact, [off] * 20)
    offset = clauses(evidence)["a-offset"]
    assert offset.value < 100 < offset.uncertainty
    assert offset.verdict_text == "cannot tell"


def test_a_reading_just_over_its_limit_does_not_fail_within_its_interval():
    best, off = (model_evidence(Chain((HighPass(hz),))).responses for hz in (0.056, 0.06))
    offset = clauses(ConformanceEvidence("near", "", best, [off] * 20))["a-offset"]
    assert offset.value > 100
    assert offset.verdict == "inconclusive"


def test_the_worst_lead_decides():
    leads = {"I": POLE, "II": HighPass(0.3), "V5": HighPass(0.15)}
    model = Chain.of_leads({name: Chain((stage,)) for name, stage in leads.items()})
    result = check_conformance(model, [AHA, HOLTER])
    assert (result.lead, result.verdict, result.leads[0].verdict) == ("II", "fail", "pass")


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
def test_a_gap_in_the_measured_band_is_not_covered():
    hz = np.append(np.geomspace(0.05, 1, 12), np.geomspace(5, 100, 12))
    points = Chain((POLE,)).sampled(hz)
    covers = response_evidence(FrequencyResponse(hz, points.gain, points.phase_deg)).covers
    assert [covers(0.1, 0.9), covers(0.1, 40), covers(6, 40)] == [True, False, True]


def test_impulse_and_triangles_agree_with_lsim():
    chain = Chain((HighPass(0.1, 1.5), LowPass(30)))
    top = np.array([W * 30, 0, 0]) / chain.reference_gain
    system = top, np.polymul([1, W * 0.1 / 1.5, (W * 0.1) ** 2], [1, W * 30])
    time_s = np.arange(0, 6, 0.002)
    tail = signal.lsim(system, 3000.0 * (time_s < 0.099), time_s, interp=False)[1][time_s > 0.2]
    found = clauses(chain)
    assert found["a-offset"].value == pytest.approx(np.abs(tail).max(), rel=0.01)
    time_s = np.arange(0, 12, 0.002)  # a train, as the clause plays it
    trains = (np.interp(time_s % 1, [0, s / 2, s], [0, 1, 0]) - s / 2 for s in (0.04, 0.2))
    narrow, wide = (np.ptp(signal.lsim(system, train, time_s)[1][-500:]) for train in trains)
    assert found["c-triangle"].value == pytest.approx(100 * narrow / wide, abs=0.3)


def test_either_sines_or_triangle_will_do_but_the_impulse_is_needed():
    def verdict(**limits):
        changed = [
            replace(c, least=200, most=300) if c.name[0] in limits else c for c in HOLTER.clauses
        ]
        return check_conformance(Chain((POLE,)), [replace(HOLTER, clauses=tuple(changed))]).verdict

    assert [verdict(b=1), verdict(c=1), verdict(b=1, c=1), verdict(a=1)] == [
        "pass",
        "pass",
        "fail",
        "fail",
    ]


def test_phase_is_the_minimax_distance_from_a_delay():
    hz = np.geomspace(0.5, 75, 300)
    phase = np.degrees(np.arctan(0.05 / hz) - np.arctan(hz / 40))
    rows = np.column_stack([np.append(hz, -hz), -np.ones(600)])
    best = optimize.linprog([0, 1], rows, np.append(phase, -phase), bounds=(None, None)).fun
    assert clauses((POLE, LowPass(40), Delay(2)), PHASE)["phase"].value == pytest.approx(
        best, 0.002
    )
    assert clauses((POLE, Notch(50, 5)), PHASE)["phase"].value < 120


def test_a_long_delay_is_free_at_the_few_tones_of_a_bench():
    hz = np.array(PHASE.clauses[0].frequencies_hz)
    wrapped = np.degrees(np.angle(Chain((POLE, Invert(), Delay(0.4))).response(hz)))
    left = phase_nonlinearity_deg(hz, unwrapped_deg(hz, wrapped))
    assert np.abs(left).max() == pytest.approx(np.degrees(np.arctan(0.1)), abs=0.06)


def test_an_all_pass_meets_the_amplitude_limits_and_fails_on_phase():
    result = check_conformance(Chain((POLE, AllPass(0.3))), [AHA, PHASE])
    assert [each.verdict for each in result.standards] == ["pass", "fail"]


def test_a_narrow_inverse_is_widened_at_a_cost_in_slow_noise():
    chain = load_model("medilog-mk1-pb2")
    result = check_conformance(chain, [HOLTER], CorrectionChoice(limits=InverseLimits(0.5)))
    assert result.verdict == "fail"
    assert result.widened.slow_noise_gain > 2 * result.correction.slow_noise_gain
    wider = CorrectionChoice(limits=result.widened.limits)
    assert check_conformance(chain, [HOLTER], wider).verdict == "pass"


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
def test_what_was_not_measured_is_not_tested():
    hz = np.geomspace(0.5, 100, 24)
    points = Chain((POLE,)).sampled(hz)
    evidence = response_evidence(FrequencyResponse(hz, points.gain, points.phase_deg))
    for subject in (evidence, Chain((POLE,), valid_band_hz=(0.5, 100))):
        result = check_conformance(
            subject, [replace(HOLTER, clauses=HOLTER.clauses[:2], either=())]
        )
        assert (result.verdict, result.summary()["impulse_offset_uv"]) == ("not tested", None)


def test_live_tests_meet_the_saturation_that_a_response_hides():
    chain = Chain((Saturation(1.5, 30), HighPass(0.15)))
    standard = replace(HOLTER, clauses=(HOLTER.clauses[0], HOLTER.clauses[4]), either=())
    with VirtualBench(chain) as bench:
        evidence = bench_evidence(
            bench.generator_resource, bench.scope_resource, [standard], repeats=4
        )
        assert not bench.is_driven
    offset = clauses(evidence, standard)["a-offset"]
    assert offset.verdict == "fail"
    assert abs(offset.value - 1500 * (1 - np.exp(-0.1 * W * 0.15))) < offset.uncertainty < 30
    close = replace(standard, clauses=(replace(offset.clause, most=offset.value + 1),))
    assert check_conformance(evidence, [close]).verdict == "inconclusive"


def test_both_versions_of_a_limits_file_give_the_same_clauses():
    assert load_standard(SAMPLE.with_name("limits-v2.toml")).clauses == HOLTER.clauses
    assert (HOLTER.clauses[3].least, HOLTER.clauses[3].most) == (70, 140)


@pytest.mark.parametrize(("corner_hz", "verdict"), [(0.03, "pass"), (0.057, "inconclusive")])
def test_a_model_of_a_pulse_train_is_read_at_the_trains_rate(corner_hz, verdict):
    measured = Chain((HighPass(corner_hz),), valid_band_hz=(1.0, 100.0))
    assert clauses(measured)["a-offset"].verdict == "not tested"
    offset = clauses(replace(measured, description="Fitted to 20 pulses."))["a-offset"]
    left = np.exp(-2 * np.pi * corner_hz * np.array([0.1, 0.9, 1.0]))
    step_uv = 3000 * (1 - left[0]) * (1 - left[1]) / (1 - left[2])
    assert (offset.value, offset.verdict) == (pytest.approx(step_uv, rel=0.01), verdict)
    assert offset.value + offset.uncertainty >= 0.995 * 3000 * (1 - left[0])


def test_a_result_plots_each_clause_that_decides():
    result = check_conformance(Chain((HighPass(0.15),), name="patch"))
    assert repr(result).startswith("<Conformance of patch: fail against the frequency response")
    axes = result.plot(Figure().add_subplot())
    titles = [each.get_title("left") for each in axes[:2]]
    assert titles == ["Impulse offset: fail", "Impulse slope: pass"]
    assert axes[0].lines[0].get_ydata().min() == pytest.approx(-269.8, rel=0.02)
    assert len(axes) == 5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("most = 100", "mots = 100", "clause 1: unknown key 'mots'"),
        ("most = 100", "", "clause 1: it needs a limit"),
        ("least = 70", "least = 170", "clause 4: it needs a limit"),
        ('["b-sines"]', '["b"]', "each group of either"),
        ("0.67,", "0,", "frequencies must be"),
        ('"second-hand"', '"sure"', "confidence must be"),
        ("format_version = 1", "format_version = 3", "newer"),
    ],
)
def test_a_faulty_limits_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "l.toml").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"l.toml: .*{message}"):
        load_standard(tmp_path / "l.toml")


def test_a_models_interval_is_the_sum_of_its_modes_whatever_their_signs():
    """Three errors of 1% in the gain below 1 Hz add up to √3%. Student's t for 19 is 2.093."""
    sines = Clause("slow", "sines", "", "published", most=200, frequencies_hz=(0.5,))
    standard = Standard("own", "own", (sines,))
    intervals = []
    for signs in ((1, 1, 1), (1, -1, 1)):
        rows = tuple((0.01 * sign, 0.01 * sign, 0, 0) for sign in signs)
        modes = ErrorModes((0.01, 1, 5, 100), rows, ((0,) * 4,) * 3)
        result = check_conformance(Chain(uncertainty=modes), standard)
        intervals.append(result.standards[0].clauses[0].uncertainty)
    assert intervals[0] == intervals[1] == pytest.approx(2.093 * np.sqrt(3), rel=0.01)
