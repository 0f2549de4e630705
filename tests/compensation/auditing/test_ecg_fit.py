import numpy as np
import pytest
from scipy import signal as sp

from holterbench.analysis import analyse_st
from holterbench.chain import load_model, save_model
from holterbench.compensation import audit, correct, correction_errors, fit_ecg
from holterbench.signals import InputError
from tests.support.cautions import cautioned
from tests.support.ectopic_ecg import ectopic_ecg, high_passed, recording_of


@pytest.fixture(scope="module")
def mv():
    return ectopic_ecg(300, every=5, seed=1)


def levels_uv(recording, **options):
    analysis = analyse_st(recording.excerpt(100, 200).leads(), **options)
    return np.array([np.nanmedian(lead.level_uv) for lead in analysis.leads]), analysis


def test_the_fitted_model_removes_most_false_st_and_says_how_much_may_be_left(mv, tmp_path):
    recorded = recording_of(high_passed(mv, 0.5, 2))
    result = fit_ecg(recorded, name="mine")
    save_model(result.model, tmp_path / "mine.toml")
    model = load_model(tmp_path / "mine.toml")
    true_uv, before_uv = levels_uv(recording_of(mv))[0], levels_uv(recorded)[0]
    after_uv, analysis = levels_uv(
        correct(recorded, model), response_errors=correction_errors(model)
    )
    assert abs(before_uv - true_uv).min() > 40
    assert (abs(after_uv - true_uv) < 0.3 * abs(before_uv - true_uv)).all()
    assert (abs(after_uv - true_uv) < [np.nanmedian(m) for m in analysis.level_margin_uv]).all()
    assert not result.poor and result.check.remaining.low_hz < 0 < result.check.remaining.high_hz
    assert result.summary()["equivalent_corner_hz"] == pytest.approx(0.707, abs=0.12)


def test_a_model_is_borne_out_only_by_beats_that_it_was_not_fitted_to(mv):
    recorded = high_passed(mv, 0.5, 2)
    fit = fit_ecg(recording_of(recorded, "monday"))
    assert fit.check.remaining.verdict == "consistent" and fit.check.verdict == "undecided"
    for same in (recording_of(recorded, "renamed"), recording_of(recorded[:, 9000:], "monday")):
        assert audit(same, fit).verdict == "undecided"
    other = recording_of(high_passed(ectopic_ecg(200, every=5, seed=2), 0.5, 2), "tuesday")
    assert audit(other, fit).verdict == "consistent"


def test_it_refuses_when_there_is_nothing_to_fit_or_nothing_to_go_on(mv):
    with pytest.raises(InputError, match="no phase lead to fit"):
        fit_ecg(recording_of(high_passed(mv, 0.05)))
    with pytest.raises(InputError, match="cannot tell"):
        fit_ecg(recording_of(high_passed(ectopic_ecg(100, every=0), 0.5)))


def test_a_zero_phase_filter_is_not_taken_for_a_high_pass(mv):
    recorded = recording_of(sp.sosfiltfilt(sp.butter(2, 0.5, "high", fs=250, output="sos"), mv))
    with pytest.raises(InputError, match="no phase lead"):
        fit_ecg(recorded)


def test_recordings_from_two_recorders_are_refused(mv):
    recordings = [recording_of(high_passed(mv, 0.7), "monitor"), recording_of(mv, "plain")]
    with pytest.raises(InputError, match="one recorder: plain shows"):
        fit_ecg(recordings)


def test_leads_that_differ_give_a_poor_model(mv):
    recorded = np.array([*high_passed(mv, 0.7, 2), mv[0]])
    with cautioned("poor-fit", "model-mismatch"):
        result = fit_ecg(recording_of(recorded))
    assert result.poor and str(result).startswith("POOR")
