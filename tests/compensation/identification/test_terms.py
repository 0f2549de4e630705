"""The curves that are written out for speed, against the formulas that a model's stages use."""

import numpy as np
import pytest

from holterbench.chain import HeadContour, HighPass, LowPass
from holterbench.compensation.identification.terms import FAMILIES

HZ = np.geomspace(0.01, 300, 50)
WRITTEN_OUT = [
    f for f in FAMILIES if f.stage in (HighPass, LowPass, HeadContour) and not f.sections
]


def log_response(family, logs):
    values = {s.name: np.exp(log) for s, log in zip(family.settings, logs, strict=True)}
    if family.stage is HeadContour:
        values["height"] -= 1
    return np.log(family.stage(**values).response(HZ))


@pytest.mark.parametrize("family", WRITTEN_OUT, ids=lambda family: family.stage.kind)
def test_a_curve_and_its_derivatives_are_those_of_its_stage(family):
    logs = np.log([1.7, 0.6, 0.9][: len(family.settings)])
    value, derivatives = family.curve(HZ, *logs)
    assert value == pytest.approx(log_response(family, logs), abs=1e-12)
    for step, derivative in zip(1e-6 * np.eye(len(logs)), derivatives, strict=True):
        change = log_response(family, logs + step) - log_response(family, logs - step)
        assert derivative == pytest.approx(change / 2e-6, abs=1e-7)
