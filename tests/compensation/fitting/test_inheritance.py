"""What a response says of its measurement reaches the model."""

from dataclasses import replace

import numpy as np
import pytest

from holterbench.compensation import fit, fit_leads
from holterbench.signals import InputError, write_response
from holterbench.signals.cautions import Caution
from tests.support.cautions import cautioned
from tests.support.fit_recorders import Recorder, high_pass

TAPE = Recorder((high_pass(0.15), high_pass(0.4))).measure(np.geomspace(0.05, 50, 10))


def test_speed_polarity_and_cautions_need_no_argument():
    with cautioned("clipped"):
        result = fit(
            replace(TAPE, speed=32.5, inverted=True, cautions=(Caution("clipped", "it clipped"),))
        )
    model = result.model
    assert (model.speed, model.poor, model.cautions) == (32.5, False, ("model fitted: it clipped",))
    assert model.replay[0].corner_hz == pytest.approx(13, rel=0.01)
    np.testing.assert_allclose(model.response(TAPE.frequency_hz), -TAPE.values, atol=1e-3)
    assert result.phase_rms_deg < 0.05


@pytest.mark.parametrize(("measured", "used"), [(32.5, 32.5), (1.0, 60)])
def test_a_speed_that_contradicts_the_response_is_named(measured, used):
    with cautioned("speed-conflict"):
        assert fit(replace(TAPE, speed=measured), speed=60).model.speed == used


def test_each_leads_gain_and_the_clock_error_come_from_a_path(tmp_path):
    leads = [
        replace(TAPE, lead=lead, measured_gain=gain, clock_error_ppm=120.0)
        for lead, gain in (("I", 1.01), ("V5", 0.5))
    ]
    write_response(leads, tmp_path / "r.csv")
    with cautioned("gain-error"):
        result = fit_leads(str(tmp_path / "r.csv"))
    assert [lead.measured_gain for lead in result.model.leads.values()] == [1.01, 0.5]
    assert (result.model.clock_error_ppm, result.verdict) == (120, "doubtful")
    assert [each["verdict"] for each in result.summary()["leads"].values()] == ["good", "doubtful"]
    with pytest.raises(InputError, match="each of I, V5: fit them with `fit_leads`"):
        fit(str(tmp_path / "r.csv"))
    write_response(leads[0], tmp_path / "one.csv")
    assert fit(str(tmp_path / "one.csv")).model.measured_gain == 1.01


def test_a_wrong_type_is_told_what_is_wanted():
    with pytest.raises(InputError, match="a table's path"):
        fit(np.ones((3, 20)))
