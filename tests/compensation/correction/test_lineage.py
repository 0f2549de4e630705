"""What a corrected lead knows of itself."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from holterbench.analysis import analyse_st
from holterbench.chain import Chain, ErrorModes, HighPass, Provenance, load_model
from holterbench.compensation import InverseLimits, correct, load_corrected
from holterbench.signals import Recording, Signal, synthetic_ecg
from holterbench.signals.lineage import StatedFilters
from tests.support.cautions import cautioned

RATE = 250


@pytest.fixture(scope="module")
def true_mv():
    return np.array([lead.samples for lead in synthetic_ecg(40, RATE).recording.signals[:2]])


def high_passed(mv, corner_hz):
    return signal.lfilter(*signal.butter(1, corner_hz, "high", fs=RATE), mv)


def measured_exactly(*corners_hz):
    fitted = {"corner_hz": Provenance("fitted", "a perfect sweep")}
    stages = [HighPass(corner_hz, provenance=fitted) for corner_hz in corners_hz]
    return Chain(stages, uncertainty=ErrorModes((0.01, 100), ((0, 0),), ((0, 0),)))


def stating(high_pass_hz, mv):
    lead = Signal.from_array(mv, RATE, name="II")
    return Recording((replace(lead, stated_filters=StatedFilters(high_pass_hz, 40)),))


@pytest.mark.parametrize(
    ("corner_hz", "method", "low_hz"),
    [(0.15, "iwao", 0.05), (1.0, "iwao", 0.05), (2.0, "phase", 0.05), (0.5, "inverse", 0.8)],
)
@pytest.mark.filterwarnings("ignore:the correction's limits")
def test_the_interval_holds_what_a_method_or_its_limits_leave(true_mv, corner_hz, method, low_hz):
    """The model is exact, so the interval is all the method's. It is not idly wide either."""
    model, recorded = measured_exactly(corner_hz), high_passed(true_mv[:1], corner_hz)
    [true_uv] = analyse_st(true_mv[:1], rate_hz=RATE).resting_uv
    found = analyse_st(load_corrected(recorded, model, method, InverseLimits(low_hz), rate_hz=RATE))
    error_uv, margin_uv = abs(found.resting_uv[0] - true_uv), found.resting_margin_uv[0]
    assert 3 < error_uv < margin_uv < 2 * error_uv + 10
    assert analyse_st(load_corrected(recorded, model, rate_hz=RATE)).resting_margin_uv[0] < 4


@pytest.mark.parametrize(
    ("stated_hz", "model", "differs"),
    [
        (0.5, "monitor-0.5", False),
        (0.67, "monitor-0.5", False),
        (0.05, "diagnostic", False),
        (0.5, Chain([HighPass(0.5), HighPass(0.5)]), False),
        (0.02, Chain(), False),
        (None, "monitor-0.5", False),
        (0.5, "diagnostic", True),
        (0.05, "monitor-0.5", True),
        (1.0, "monitor-0.5", True),
        (0.0, "diagnostic", True),
        (0.5, Chain(), True),
    ],
)
def test_a_stated_high_pass_far_from_the_models_is_a_caution(true_mv, stated_hz, model, differs):
    with cautioned(*["stated-filter-differs"] * differs):
        corrected = correct(stating(stated_hz, true_mv[0, :500]), model)
    assert len(corrected.cautions) == differs


def test_that_caution_gives_both_corners_and_the_statement_stands(true_mv):
    with cautioned("stated-filter-differs") as found:
        corrected = correct(stating(0.67, true_mv[0, :500]), "diagnostic")
    assert all(corner in found[0] for corner in ("0.67 Hz", "0.05 Hz"))
    assert corrected.lead(0).stated_filters == StatedFilters(0.67, 40)


@pytest.mark.parametrize(("method", "corner_hz"), [("inverse", 0.05), ("phase", 0.5)])
def test_a_correction_amends_the_statement(true_mv, method, corner_hz):
    amended = correct(stating(0.5, true_mv[0, :500]), Chain([HighPass(0.5)]), method).lead(0)
    assert amended.stated_filters.high_pass_hz == pytest.approx(corner_hz, rel=0.08)
    assert amended.stated_filters.low_pass_hz == 40
    assert amended.stated_filters.other == "corrected from 0.5 Hz"


def test_a_model_answers_the_caution_about_a_stated_high_pass(true_mv):
    with cautioned("stated-high-pass"):
        loaded = load_corrected(stating(0.5, high_passed(true_mv[0], 0.5)))
    assert load_corrected(loaded, "monitor-0.5").cautions == ()


def test_each_leads_measured_gain_is_applied_only_when_asked(true_mv):
    gains = {"lead 0": 0.5, "lead 1": 0.8}
    leads = {name: Chain([HighPass(0.5)], measured_gain=gain) for name, gain in gains.items()}
    model, recorded = Chain.of_leads(leads), high_passed(true_mv, 0.5) * [[0.5], [0.8]]
    with cautioned("gain-error"):
        unasked = load_corrected(recorded, model, rate_hz=RATE)
    asked = load_corrected(recorded, model, rate_hz=RATE, apply_gain=True)
    assert asked.cautions == ()
    for loaded, expected in ((unasked, [0.5, 0.8]), (asked, [1, 1])):
        sizes = np.std(loaded.leads(), axis=1) / np.std(true_mv, axis=1)
        assert sizes == pytest.approx(expected, rel=0.02)
    with cautioned("unused-option"):
        load_corrected(true_mv, "diagnostic", rate_hz=RATE, apply_gain=True)


def test_a_second_correction_adds_its_uncertainty_to_the_first(true_mv):
    model = load_model("monitor-0.5")
    once = correct(true_mv[0, :500], model, rate_hz=RATE)
    with cautioned("already-corrected"):
        twice = correct(once, model)
    first, both = (each.lead(0).correction.errors(np.array([1.0])) for each in (once, twice))
    assert np.linalg.norm(both) == pytest.approx(np.sqrt(2) * np.linalg.norm(first))
