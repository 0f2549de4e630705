from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from holterbench.chain import (
    Chain,
    Delay,
    HeadContour,
    HighPass,
    LowPass,
    Notch,
    Provenance,
    Resonance,
    Table,
    TransferFunction,
    load_model,
    preset_names,
)
from holterbench.chain.model_uncertainty import model_errors
from holterbench.chain.uncertainty import ErrorModes
from holterbench.signals import InputError

SAMPLE = Path(__file__).parents[1] / "samples" / "model-v1.toml"
MODES = ErrorModes((0.1, 100.0), ((0.0, 0.0),), ((0.001, 0.001),), speed=60)
FITTED = {"corner_hz": Provenance("fitted", "a sweep", 0.5)}
MEASURED = Chain((Delay(0.02), HighPass(0.2, provenance=FITTED)), speed=60, uncertainty=MODES)
EXACT = Chain(uncertainty=ErrorModes((0.1, 100.0), ((0.0, 0.0),), ((0.0, 0.0),)))


def phase_sd(chain, hz=1.0):
    return np.linalg.norm(model_errors(chain, np.array([hz])).imag)


def test_a_corners_sd_gives_the_closed_form_phase_error_on_either_side():
    def stage(scale):
        return HighPass(
            0.3 * scale, provenance={"corner_hz": Provenance("fitted", "", 0.1 * scale)}
        )

    floor = phase_sd(Chain())
    for chain in (Chain((stage(1),)), Chain((), (stage(60),), 60).time_reversed()):
        assert np.sqrt(phase_sd(chain) ** 2 - floor**2) == pytest.approx(0.1 / 1.09, rel=1e-4)


def test_tight_values_give_tight_errors_whatever_the_low_pass():
    tight = HighPass(0.5, provenance={"corner_hz": Provenance("published", "", 0.005)})
    own_sd = np.arctan(0.505) - np.arctan(0.5)
    assert own_sd < phase_sd(Chain([tight])) < 1.3 * own_sd
    assert phase_sd(Chain([tight, LowPass(150)])) < 1.5 * own_sd
    assert phase_sd(Chain([tight, HighPass(0.001)])) > 5 * own_sd


def test_an_assumed_value_is_less_sure_than_a_published_one():
    published = HighPass(0.3, provenance={"corner_hz": Provenance("published", "")})
    assert phase_sd(Chain((HighPass(0.3),))) > 1.5 * phase_sd(Chain((published,)))


def test_error_grows_below_the_measured_band():
    chain = Chain(valid_band_hz=(2, 100))
    assert phase_sd(chain, 0.5) > 5 * phase_sd(chain, 10)


def test_a_fits_modes_stand_in_for_its_values_and_survive_changes():
    assert phase_sd(MEASURED) == phase_sd(MEASURED.aligned()) == pytest.approx(0.001)
    assert phase_sd(MEASURED.time_reversed().time_reversed()) == pytest.approx(0.001)


def test_a_stage_added_to_a_fit_errs_as_recorders_drawn_from_its_sd_do():
    corners_hz = np.random.default_rng(0).normal(12, 1.2, 20_000)
    drawn_sd = np.arctan(corners_hz / 60).std()
    added = HighPass(12, provenance={"corner_hz": Provenance("assumed", "", 1.2)})
    assert phase_sd(MEASURED.then(added)) == pytest.approx(drawn_sd, rel=0.02)


@pytest.mark.parametrize(("status", "spread"), [("published", 1.3), ("assumed", 1.7)])
def test_a_value_with_no_sd_has_an_interval_that_holds_its_likely_error(status, spread):
    stage = HighPass(12, provenance={"corner_hz": Provenance(status, "")})
    error = np.arctan(0.2 * spread) - np.arctan(0.2)
    assert error < 2 * phase_sd(MEASURED.then(stage)) < 1.5 * error


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
def test_another_replay_brings_in_the_doubt_over_a_filters_side():
    assert phase_sd(MEASURED.at_speed(30)) == pytest.approx(
        np.arctan([0.4, 0.2]) @ [0.5, -0.5], 0.01
    )
    assert phase_sd(MEASURED.time_reversed()) == pytest.approx(np.arctan(0.2), 0.01)


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_never_claims_its_phase_to_a_degree(name):
    assert 1 < np.degrees(phase_sd(load_model(name))) < 25


def test_every_kind_of_stage_has_finite_errors_with_or_without_a_fit():
    chain = load_model(SAMPLE)
    assert chain.uncertainty.at(np.array([50.5]))[1] == pytest.approx(0.0505j)
    for model in (chain, replace(chain, uncertainty=None).time_reversed()):
        assert np.isfinite(model_errors(model, np.array([1e-6, 1, 50, 5000]))).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0, 0, 0]]", "[0, 0]]", "a value for each frequency"),
        (", [0, 0, 0]]", "]", "same number of rows"),
        ("[0.1, 1, 100]", "[1, 0.1, 100]", "rise"),
        ("phase_rad", "phase", "did you mean 'phase_rad'"),
    ],
)
def test_a_damaged_uncertainty_table_is_refused(tmp_path, old, new, message):
    (tmp_path / "m.toml").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"m\.toml: uncertainty: .*{message}"):
        load_model(tmp_path / "m.toml")


def test_no_model_is_unsure_of_its_gain_at_10_hz():
    assert not model_errors(load_model(SAMPLE), np.array([10.0])).real.any()


def test_a_notch_is_known_to_be_tuned_to_the_mains():
    notch = Notch(50, 1, provenance={"q": Provenance("published", "", 0)})
    mistuned = Chain([Notch(53, 1)]).phase_deg([20]) - Chain([notch]).phase_deg([20])
    assert 0 < np.degrees(phase_sd(EXACT.then(notch), 20)) < abs(mistuned[0])


def test_a_head_contours_interval_allows_that_it_has_an_electrical_bumps_phase():
    electrical = np.angle(Resonance(2, 1, 1.5).response(np.array([1.0])))[0]
    assert 2 * phase_sd(EXACT.then(HeadContour(0.5, 2, 0.5))) > electrical


def test_a_table_errs_by_the_sd_that_it_states():
    stated = {"phase_deg": Provenance("published", "", 3.0)}
    table = Table((0.1, 100), (1, 1), (0, 0), provenance=stated)
    assert np.degrees(phase_sd(EXACT.then(table))) == pytest.approx(3, rel=0.25)


def test_a_transfer_function_is_as_unsure_as_the_same_filter_by_its_corner():
    by_coefficients = TransferFunction((1, 0), (1, 2 * np.pi * 0.3))
    assert phase_sd(EXACT.then(by_coefficients)) == pytest.approx(
        phase_sd(EXACT.then(HighPass(0.3))), rel=1e-3
    )
