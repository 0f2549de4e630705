import pickle
from dataclasses import replace

import numpy as np
import pytest

from holterbench.chain import Chain, HighPass, Invert, load_model, save_model, simulate
from holterbench.chain.model_file import as_model
from holterbench.chain.model_text import model_text
from holterbench.signals import InputError
from holterbench.signals.cautions import withheld
from tests.support.cautions import cautioned, codes

HALVED = Chain([HighPass(0.5)], name="m", measured_gain=0.5, clock_error_ppm=80)


def with_gains(**gains):
    return Chain.of_leads({lead: Chain(measured_gain=gain) for lead, gain in gains.items()})


@pytest.mark.parametrize(
    ("gain", "count"), [(None, 0), (0.95, 0), (1.05, 0), (0.949, 1), (1.051, 1)]
)
def test_a_gain_more_than_5_percent_out_is_a_caution(gain, count):
    assert codes(replace(HALVED, measured_gain=gain)) == ["gain-error"] * count


def test_the_caution_gives_the_gain_its_effect_and_the_remedy():
    (caution,) = replace(HALVED, measured_gain=0.7).cautions
    assert all(part in caution for part in ("0.7 mV per mV", "70 µV", "`apply_gain=True`"))


def test_leads_that_agree_share_one_caution():
    model = with_gains(I=0.5, II=0.51, III=1.01, V5=2.0)
    low, high = model.cautions
    assert "0.5 to 0.51 mV per mV in leads I, II," in low
    assert (low.lead, high.lead) == ("", "V5")
    own = [model.for_lead(lead).aligned().cautions for lead in model.leads]
    assert own == [(low,), (low,), (), (high,)]


def test_applying_the_gain_removes_the_caution_from_every_lead():
    model = with_gains(I=0.5, II=0.6, V5=2.0)
    assert model.for_lead("V5").applied_gain == 1
    applied = model.applying_gain()
    leads = [applied.for_lead(lead) for lead in model.leads]
    assert [lead.applied_gain for lead in leads] == [0.5, 0.6, 2]
    assert not any(each.cautions for each in (applied, *leads))
    with cautioned("lead-not-in-model") as found:
        assert applied.for_lead("aVF").applied_gain == 0.6
    assert "0.6" in found[0]


def test_a_lead_whose_gain_was_not_measured_borrows_none():
    assert with_gains(I=0.5, II=None).applying_gain().for_lead("II").applied_gain == 1


def test_the_gain_survives_every_change_of_the_model():
    changed = pickle.loads(pickle.dumps(HALVED)).at_speed(2).time_reversed().then(Invert())
    for each in (changed.aligned(), changed.sampled()):
        assert (each.measured_gain, each.clock_error_ppm, codes(each)) == (0.5, 80, ["gain-error"])
    assert abs(changed.response([10])[0]) == pytest.approx(1)
    with pytest.raises(InputError, match="measured_gain must be a number above 0"):
        replace(HALVED, measured_gain=-0.5)


def test_a_file_keeps_the_gain_and_the_choice_to_undo_it(tmp_path):
    save_model(HALVED, tmp_path / "m.toml")
    with cautioned("gain-error"):
        assert load_model(tmp_path / "m.toml") == HALVED
    with withheld() as found:
        applied = as_model(tmp_path / "m.toml", apply_gain=True)
        assert applied == as_model(HALVED, apply_gain=True)
        save_model(applied, tmp_path / "applied.toml")
        assert load_model(tmp_path / "applied.toml").applied_gain == 0.5
    assert found == []
    assert "gain-error" not in model_text(HALVED)


def test_a_simulated_recorder_has_its_gain_and_its_polarity():
    sine = np.sin(2 * np.pi * 10 * np.arange(2000) / 200)
    out = simulate(sine, model=Chain([Invert()], measured_gain=0.5), rate_hz=200)
    np.testing.assert_allclose(out.signals[0].samples, -0.5 * sine, atol=1e-6)
    assert codes(out) == ["gain-error"]
