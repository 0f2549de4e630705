"""Recorders made with SciPy, through the whole analysis."""

import numpy as np
import pytest
from scipy import signal

from holterbench.compensation import correct
from holterbench.instruments import design_programme, measure_replay
from holterbench.signals import InputError, Signal
from holterbench.validation.characterisation.analysis import characterise_exports
from holterbench.validation.characterisation.clauses import LIMITS
from tests.support.cautions import cautioned
from tests.support.digital_recorder import MONITOR, with_losses
from tests.support.faulty_recorders import FaultyRecorder
from tests.support.tape_replay import RECORDERS, high_pass, joined, low_pass, replayed, with_pauses

FULL, PIECES = design_programme("full"), design_programme("full", max_seconds=30)
PLAYED = FULL.signal().samples
MADE = ("st_accuracy", "response", "gain", "timing", "noise", "skew", "dynamic_range")


def not_passed(result):
    return {
        name: result.tests[name].verdict for name in MADE if result.tests[name].verdict != "pass"
    }


def in_pieces(recorder, lead_ins_s=(1, 3, -1.5, 2, 0, 4)):
    pairs = enumerate(zip(PIECES.pieces, lead_ins_s, strict=True))
    return [recorder.export(piece.signal().samples, n, lead_s, 30) for n, (piece, lead_s) in pairs]


def test_a_sound_recorder_passes_despite_a_generators_pauses():
    result = characterise_exports(FaultyRecorder().export(with_pauses(FULL, 1000, 1)), FULL)
    assert not_passed(result) == {"skew": "not tested"}
    assert (result.verdict, len(result.st_cases), result.cautions) == ("pass", 12, ())
    assert result.conformance.impulse.offset_uv == pytest.approx(92.8, abs=4)
    assert result.tests["pacemaker_pulses"].verdict == "not tested"
    assert "recalled" in result.tests["noise"].limit.source


def test_each_defect_is_measured_and_spoils_no_other_test():
    recorder = FaultyRecorder(
        gains=(0.7, -0.7), lags_ms=(40, 0), clock_ppm=2000, clip_mv=1.75, hum=(60.03, 100)
    )
    with cautioned("gain-error"):
        result = characterise_exports(recorder.export(PLAYED), FULL)
    failed = dict.fromkeys(("gain", "timing", "skew", "dynamic_range"), "fail")
    assert not_passed(result) == failed | {"noise": "inconclusive"}
    assert "hum" in result.tests["noise"].finding
    values = [result.tests[name].value for name in failed]
    assert values == pytest.approx([-30, 172.8, 40, -50], rel=0.03)
    assert result.st_error_uv["corrected"] < 5


def test_st_levels_are_those_of_a_filter_in_time_and_of_the_real_correction():
    recorder = FaultyRecorder(MONITOR, 1000.0, noise_uv=8)
    export = recorder.export(PLAYED, lead_in_s=0)
    x = with_losses(export.signals[0].samples, [60_000, 207_000, 450_000], 80, "spliced")
    with cautioned("gaps"):
        result = characterise_exports(Signal.from_array(x, 1000.0), FULL)
    assert not_passed(result) == dict.fromkeys(("st_accuracy", "response", "noise"), "fail") | {
        "skew": "not tested"
    }
    assert [part.verdict for part in result.tests["st_accuracy"].parts] == ["fail", "pass"]
    assert result.st_error_uv["corrected"] < 10
    index = next(n for n, s in enumerate(FULL.segments) if "48 bpm" in s.name)
    case = next(each for each in result.st_cases if "48 bpm" in each.name)
    start = round(1000 * sum(each.duration_s for each in FULL.segments[:index]))

    def level_uv(samples, lag):
        beats = samples[start + lag + 1250 * 4 :][: 1250 * 7].reshape(7, -1).mean(axis=0)
        return 1000 * (beats[250:271].mean() - beats[75:96].mean())

    system = signal.ZerosPolesGain(*MONITOR)
    sections = signal.zpk2sos(*signal.bilinear_zpk(system.zeros, system.poles, system.gain, 1000))
    assert case.recorded_uv == pytest.approx(level_uv(signal.sosfilt(sections, PLAYED), 5), abs=8)
    corrected = correct(export, result.model).signals[0].samples
    assert case.corrected_uv == pytest.approx(level_uv(corrected, 0), abs=5)


def test_a_median_filter_gets_its_tests_and_no_model():
    export = FaultyRecorder(rate_hz=128.0, medians_s=(0.2, 0.6)).export(PLAYED)
    with cautioned("non-linear"):
        result = characterise_exports(export, FULL)
    assert not_passed(result) == {"st_accuracy": "fail", "skew": "not tested"}
    assert not result.linear and result.model is None and np.isnan(result.st_error_uv["corrected"])
    assert result.st_error_uv["recorded"] > 300
    assert "no filter can undo" in result.tests["st_accuracy"].finding


def test_a_tape_is_tested_for_all_but_gain_and_timing():
    replay = replayed(PLAYED, 1000, RECORDERS["direct"], snr_db=45, gain=-0.3)
    result = characterise_exports(Signal.from_array(replay, 400 * 32.59, "V"), FULL)
    untested = dict.fromkeys(("gain", "timing", "skew"), "not tested")
    assert not_passed(result) == untested | dict.fromkeys(("st_accuracy", "response"), "fail")
    assert result.st_error_uv["corrected"] < 10 < 100 < result.st_error_uv["recorded"]
    assert result.model.speed == pytest.approx(32.59, rel=1e-3)


def test_pieces_are_known_in_any_order_and_with_slack():
    exports = in_pieces(FaultyRecorder(MONITOR, 300.0, clip_mv=4.4))
    result = characterise_exports([exports[n] for n in (4, 2, 0, 5, 1, 3)], PIECES)
    failed = dict.fromkeys(("st_accuracy", "response", "dynamic_range"), "fail")
    assert not_passed(result) == failed | {"skew": "not tested"}
    assert len(result.st_cases) == 6 and result.st_error_uv["corrected"] < 10
    assert result.tests["dynamic_range"].value == pytest.approx(-12, abs=1)
    assert "0.22 Hz" in result.notes[-1]


def test_a_missing_piece_is_named_and_gives_no_pass():
    exports = in_pieces(FaultyRecorder(noise_uv=1))
    with cautioned("export-not-used", "programme-incomplete"):
        result = characterise_exports([*exports[:5], exports[1]], PIECES)
    assert not_passed(result) == {"dynamic_range": "not tested", "skew": "not tested"}
    assert result.verdict == "inconclusive"
    with pytest.raises(InputError, match="piece 1 is in none"):
        characterise_exports(exports[1:3], PIECES)


def test_clipping_ahead_of_the_high_pass_does_not_flatter_the_impulse():
    export = FaultyRecorder(joined(high_pass(0.065), low_pass(2, 70))).export(PLAYED.clip(-2, 2))
    tests = characterise_exports(export, FULL).tests
    assert tests["dynamic_range"].verdict == tests["response"].verdict == "fail"
    assert tests["response"].value == pytest.approx(120, abs=3)


def test_measure_still_reads_a_full_programme_whose_largest_sine_clips():
    response = measure_replay(FaultyRecorder(clip_mv=2.0).export(PLAYED), FULL).response
    assert response.gain[0] == pytest.approx(np.sqrt(0.5), rel=0.01)


def test_an_older_programme_names_its_four_defects(data):
    folder = data / "cases" / "answers"
    with cautioned("gain-error"):
        result = characterise_exports(
            folder / "four_defects.hea", folder / "four_defects.plan.json"
        )
    failed = dict.fromkeys(("gain", "timing", "noise", "skew"), "fail")
    assert not_passed(result) == failed | dict.fromkeys(
        ("st_accuracy", "dynamic_range"), "not tested"
    )
    assert [result.tests[name].value for name in failed] == pytest.approx(
        [-30, 173, 86, 40], rel=0.07
    )


@pytest.mark.parametrize(
    ("value", "verdict"),
    [(8.9, "pass"), (9.1, "inconclusive"), (-10.9, "inconclusive"), (-11.1, "fail")],
)
def test_a_value_within_its_uncertainty_of_a_limit_is_inconclusive(value, verdict):
    assert LIMITS["gain"].verdict(value, 1.0) == verdict
