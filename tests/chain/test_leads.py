from dataclasses import replace

import numpy as np
import pytest

from holterbench.chain import Chain, ErrorModes, HighPass, load_model, simulate
from holterbench.chain.model_uncertainty import model_errors
from holterbench.signals import Recording, Signal
from tests.support.cautions import cautioned, codes

EXACT = ErrorModes((0.1, 10.0), ((0.0, 0.0),), ((0.0, 0.0),))
CORNERS_HZ = {"I": 0.2, "aVR": 0.4, "V5": 0.8}
MODEL = Chain.of_leads({lead: Chain([HighPass(hz)]) for lead, hz in CORNERS_HZ.items()}, name="m")


@pytest.mark.parametrize("name", ["V5", "v5", " V 5", "ECG V5", "Lead_V5"])
def test_a_lead_is_found_however_a_file_spells_it(name):
    assert MODEL.for_lead(name).record == (HighPass(0.8),)


@pytest.mark.parametrize("name", ["II", "-aVR", "", None])
def test_any_other_lead_gets_the_typical_one_and_a_caution(name):
    with cautioned("lead-not-in-model"):
        stand_in = MODEL.for_lead(name)
    assert stand_in.record == (HighPass(0.4),)
    assert codes(stand_in) == ["lead-not-in-model"]


def test_the_typical_leads_interval_reaches_the_others():
    leads = {lead: Chain([HighPass(hz)], uncertainty=EXACT) for lead, hz in CORNERS_HZ.items()}
    sd = np.linalg.norm(model_errors(Chain.of_leads(leads), np.array([1.0])).imag)
    assert 2 * sd > np.arctan(0.8) - np.arctan(0.4)


def test_a_lead_has_the_shared_cautions_and_its_own_alone():
    bad = Chain([HighPass(1)], cautions=("poor fit: bad",), poor=True)
    model = replace(Chain.of_leads({"I": bad, "II": Chain([HighPass(2)])}), cautions=("all",))
    assert (model.cautions, model.poor) == (("all", "poor fit: bad"), True)
    assert (model.for_lead("I").cautions, model.for_lead("I").poor) == (
        ("all", "poor fit: bad"),
        True,
    )
    assert (model.for_lead("II").cautions, model.for_lead("II").poor) == (("all",), False)


def test_speed_and_reversal_reach_every_lead():
    model = Chain.of_leads({lead: Chain((), [HighPass(hz)]) for lead, hz in (("I", 6), ("II", 12))})
    changed = model.at_speed(60).time_reversed().for_lead("II")
    assert changed.phase_deg([0.2])[0] == pytest.approx(-45)


def test_each_lead_is_simulated_by_its_own_model():
    time_s = np.arange(20_000) / 100
    sine = Signal.from_array(np.sin(2 * np.pi * 0.4 * time_s), 100)
    out = simulate(Recording([replace(sine, name=name) for name in ("V5", "I")]), MODEL)
    gains = [np.ptp(lead.samples[8000:12000]) / 2 for lead in out.signals]
    assert gains == pytest.approx([0.4 / np.hypot(0.4, hz) for hz in (0.8, 0.2)], rel=0.005)


def test_a_file_of_leads_alone_needs_no_stage_of_its_own(tmp_path):
    lead = '[[lead]]\nname = "{}"\n[[lead.record]]\nkind = "high-pass"\ncorner_hz = {}\n'
    (tmp_path / "m.toml").write_text("".join(lead.format(*pair) for pair in CORNERS_HZ.items()))
    assert load_model(tmp_path / "m.toml") == MODEL


def test_a_fitted_model_at_another_speed_says_that_its_sides_are_a_guess():
    fitted = Chain((), [HighPass(0.4)], uncertainty=EXACT)
    assert fitted.at_speed(1.02).cautions == ()
    with cautioned("model-at-other-speed"):
        assert len(fitted.at_speed(32).at_speed(32.1).cautions) == 1


def test_a_speed_more_than_10_percent_from_the_fits_is_another_speed():
    with cautioned("model-at-other-speed"):
        Chain((), [HighPass(0.4)], uncertainty=EXACT).at_speed(1.11)


def test_a_poor_lead_never_stands_in_for_the_others():
    leads = {lead: Chain([HighPass(hz)], poor=lead == "aVR") for lead, hz in CORNERS_HZ.items()}
    assert Chain.of_leads(leads).record != (HighPass(0.4),)
