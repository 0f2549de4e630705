from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from holterbench.compensation import fit
from tests.support.cautions import cautioned, codes
from tests.support.fit_recorders import Recorder, designed, high_pass, recursive

HZ = np.geomspace(0.1, 100, 14)
TOP = designed(signal.butter, 2, 70)
RIGHT = Recorder((high_pass(0.5), TOP)).measure(HZ, 0.005, 0.3)


@pytest.mark.parametrize(
    ("wrong", "code"),
    [
        ({"phase_deg": -RIGHT.phase_deg}, "phase-sign"),
        ({"phase_deg": 0 * HZ}, "phase-missing"),
        ({"phase_deg": np.radians(RIGHT.phase_deg)}, "phase-in-radians"),
        ({"gain": 20 * np.log10(1000 * RIGHT.gain)}, "gain-in-decibels"),
        ({"gain": 1 / RIGHT.gain}, "gain-upside-down"),
        ({"frequency_hz": 2 * np.pi * HZ}, "frequency-unit"),
    ],
    ids=["sign", "zeros", "radians", "decibels", "input over output", "rad/s"],
)
def test_a_slip_is_named_and_makes_the_model_poor(wrong, code):
    with cautioned("poor-fit", code):
        result = fit(replace(RIGHT, **wrong))
    assert result.poor and result.model.poor


@pytest.mark.filterwarnings("ignore:.*left out as outliers")
@pytest.mark.parametrize(
    "part",
    [lambda f: (1j * f - 0.6) / (1j * f + 0.6), lambda f: np.conj(high_pass(0.4)(f))],
    ids=["all-pass", "reversed tape"],
)
def test_a_recorder_whose_phase_is_truly_odd_is_not_accused(part):
    result = fit(Recorder((high_pass(0.15), part, TOP)).measure(HZ, 0.005, 0.3))
    assert set(codes(result)) <= {"outliers"}


def test_no_phase_is_named_but_not_poor_where_a_digital_filter_explains_it():
    two_way = recursive(2, 0.5, "high", 250, both_ways=True)
    with cautioned("phase-missing"):
        assert not fit(Recorder((two_way,)).measure(HZ)).poor


def test_flipping_the_phase_gives_the_recorder():
    model = fit(replace(RIGHT, phase_deg=-RIGHT.phase_deg), flip_phase=True).model
    assert [stage.corner_hz for stage in model.record] == pytest.approx([0.5, 70], rel=0.02)
