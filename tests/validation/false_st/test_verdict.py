"""The rules of the verdict, on leads whose errors and intervals are given."""

import numpy as np
import pytest

from holterbench.analysis.st.sensitivity import Sensitivity
from holterbench.chain import Chain, HighPass
from holterbench.signals import Signal
from holterbench.validation import FalseStLead, FalseStStudy, StValues
from holterbench.validation.false_st.lead import mean_margins

MODEL, OTHER = Chain((HighPass(0.5),)), Chain((HighPass(0.51),))


def lead(error_uv, margin_uv):
    errors = {"inverse": StValues(0, 0, error_uv, 0)}
    true, margin = StValues(0, 0, 0, 0), StValues(0, margin_uv, 0, 0)
    return FalseStLead("record", "II", 9, true, errors, False, None, margin)


@pytest.mark.parametrize(
    ("recorder", "model", "errors_uv", "margin_uv", "verdict"),
    [
        (OTHER, MODEL, [-9] * 39 + [24], 30, "met"),
        (OTHER, MODEL, [-9] * 39 + [-26], 0, "missed"),
        (OTHER, MODEL, [-11] * 40, 0, "missed"),
        (MODEL, MODEL, [0], 9, "filter only"),
        (MODEL, MODEL, [0], 11, "cannot tell"),
        (OTHER, Chain(MODEL.record, poor=True), [0], 0, "poor model"),
    ],
)
def test_the_verdict(recorder, model, errors_uv, margin_uv, verdict):
    leads = tuple(lead(error_uv, margin_uv) for error_uv in errors_uv)
    assert FalseStStudy(recorder, model, leads, {}, {}, (), {}).verdict == verdict


def test_a_gain_uncertain_by_a_tenth_gives_a_level_that_uncertainty():
    time_s = np.arange(0, 20, 1 / 250)
    ecg = Signal.from_array(0.2 * (time_s % 1 > 0.5), 250)  # ST lies 200 µV above PQ
    sensitivity = Sensitivity.to(lambda hz: np.full((1, len(hz)), 0.1 + 0j), 250)
    onset_s = np.arange(5, 15) + 0.45
    margins = mean_margins(ecg, onset_s, onset_s + 0.15, sensitivity)
    assert margins.j60_uv == pytest.approx(1.96 * 0.1 * 200, rel=0.05)
