"""One meaning of good, doubtful and poor, whatever was fitted."""

from dataclasses import replace

import numpy as np
import pytest

from holterbench.chain import Chain, load_model
from holterbench.chain.model_uncertainty import model_errors
from holterbench.compensation import audit, fit, fit_ecg, fit_pair, fit_pulses, fit_simulator
from holterbench.compensation.identification.result import checked
from holterbench.signals import InputError, Recording, Signal, synthetic_ecg, write_recording
from holterbench.signals.cautions import Caution
from holterbench.signals.lineage import AppliedCorrection
from tests.support.calibration_pulses import pulse_capture
from tests.support.cautions import cautioned, codes
from tests.support.ectopic_ecg import ectopic_ecg, high_passed, recording_of
from tests.support.fit_recorders import Recorder, high_pass
from tests.support.known_input import recorded
from tests.support.patient_simulator import played

HZ = np.array([0.3, 1.0, 5.0])
POLE = high_pass(0.5)
INPUT = synthetic_ecg(12, 250).recording.signals[0]
FAULT = Caution("misfit", "it strays")

SOURCES = {
    "--pulses": (fit_pulses, lambda: [Signal.from_array(pulse_capture(POLE, count=8), 250)]),
    "--pair": (
        lambda output: fit_pair(INPUT, output),
        lambda: [recorded(INPUT.samples, 250, POLE, rate_hz=128)],
    ),
    "--simulator": (fit_simulator, lambda: played({"II": POLE}, 40, seconds=10).signals),
    "--ecg": (fit_ecg, lambda: recording_of(high_passed(ectopic_ecg(200, 5, 1), 0.5, 2)).signals),
}


def sd_of(model):
    return np.linalg.norm(model_errors(model, HZ), axis=0)


def marked(leads, errors=None):
    correction = AppliedCorrection("old", "inverse", errors)
    return Recording([replace(lead, correction=correction) for lead in leads])


@pytest.mark.parametrize("flag", SOURCES)
def test_a_fit_to_a_corrected_file_is_poor_and_its_intervals_are_doubled(cli, tmp_path, flag):
    fitter, leads = SOURCES[flag]
    with cautioned("gaps"):
        sound = fitter(Recording(leads(), cautions=(Caution("gaps", "it has gaps", "", (1, 2)),)))
    assert (sound.verdict, sound.model.cautions[0].span_s) == ("doubtful", None)
    assert str(sound).startswith("Doubtful fit to") and "doubtful fit to" in repr(sound)

    write_recording(Recording([INPUT]), tmp_path / "in.hea")
    write_recording(marked(leads()), tmp_path / "out.hea")
    files = [tmp_path / "in.hea"] * (flag == "--pair") + [tmp_path / "out.hea"]
    outcome = cli("fit", flag, *files, "-o", tmp_path / "m.toml", "--json")
    assert (outcome.json["verdict"], outcome.codes) == ("poor", ["poor-fit", "corrected-input"])
    with cautioned("poor-fit", "corrected-input"):
        poor = load_model(tmp_path / "m.toml")
    assert sd_of(poor)[1] == pytest.approx(2 * sd_of(sound.model)[1], rel=0.1)


def test_a_refused_fit_still_says_that_its_input_was_corrected():
    with cautioned("corrected-input"), pytest.raises(InputError):
        fit_ecg(marked([INPUT]), screen=False)


def test_a_corrected_file_may_be_audited_for_distortion_but_not_against_a_model():
    assert codes(audit(marked([INPUT]), screen=False)) == []
    with cautioned("corrected-input"):
        assert codes(audit(marked([INPUT]), "dms600", screen=False)) == ["corrected-input"]


def test_a_corrected_known_input_passes_its_uncertainty_on():
    (output,) = SOURCES["--pair"][1]()
    result = fit_pair(marked([INPUT], lambda hz: 0.05j / hz[None]), output)
    assert result.verdict == "good"
    assert sd_of(result.model)[1] == pytest.approx(0.05, rel=0.15)
    with cautioned("uncertainty-unknown"):
        fit_pair(marked([INPUT]), output)


def test_intervals_are_doubled_once_in_every_lead():
    good = fit(Recorder((POLE,)).measure(np.geomspace(0.05, 100, 10), 0.005, 0.3)).model
    whole = checked(Chain.of_leads({"I": good, "II": checked(good, [FAULT])}), [FAULT])
    for lead in ("I", "II"):
        assert whole.for_lead(lead).poor
        assert sd_of(whole.for_lead(lead)) == pytest.approx(2 * sd_of(good))
