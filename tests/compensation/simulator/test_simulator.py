from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy import ndimage, signal

from holterbench.compensation import correct, fit_simulator
from holterbench.compensation.simulator.cycles import simulator_cycles
from holterbench.jobs.analyses import analyse_st
from holterbench.signals import (
    HolterbenchWarning,
    InputError,
    Recording,
    Signal,
    read_recording,
    synthetic_ecg,
)
from holterbench.signals.cautions import withheld
from tests.support.cautions import codes
from tests.support.fit_recorders import designed, high_pass
from tests.support.patient_simulator import played

HZ = np.array([0.8, 1.2, 2.0, 5.0])
SECOND_ORDER = designed(signal.butter, 2, 0.5, btype="high")


def changed(recording, change):
    lead = recording.signals[0]
    return Recording((Signal.from_array(change(lead.samples), lead.rate_hz, name=lead.name),))


@pytest.mark.parametrize(
    ("response", "style", "rate_hz"),
    [
        (high_pass(0.67), "straight", 128),
        (SECOND_ORDER, "U wave", 500),
        (SECOND_ORDER, "ST elevation", 250),
        (lambda f: 1 + 0j * f, "sine", 250),
    ],
    ids=["one pole", "a U wave is not baseline", "ST is not used", "DC-coupled"],
)
def test_the_response_is_found_from_the_tp_segment(response, style, rate_hz):
    fit = fit_simulator(played({"II": response}, 40, style, rate_hz=rate_hz))
    assert fit.model.response(HZ) == pytest.approx(response(HZ), abs=0.03)
    assert not fit.model.leads
    if style == "ST elevation":
        assert fit.beats[0].corrected_st_uv == pytest.approx(200, abs=10)


def test_leads_have_their_own_response_and_a_faint_one_borrows():
    responses = {"II": high_pass(0.5), "V1": high_pass(0.55), "V5": high_pass(0.6)}
    fit = fit_simulator([played(responses, bpm, seconds=12) for bpm in (45, 120)])
    assert (fit.borrowed, fit.verdict) == (("V1",), "good")
    assert "says little of V1" in fit.model.notes[-1]
    for name, tolerance in (("II", 0.02), ("V1", 0.06), ("V5", 0.02)):
        own = fit.model.for_lead(name).response(HZ)
        assert own == pytest.approx(responses[name](HZ), abs=tolerance)
    assert [beat.tp_s is None for beat in fit.beats[:2]] == [False, True]
    assert [axes.get_ylabel() for axes in fit.plot()] == ["II (µV)", "V1 (µV)", "V5 (µV)"]


def test_leads_that_are_nothing_alike_are_fitted_apart():
    responses = {"II": high_pass(0.05), "V5": SECOND_ORDER}
    model = fit_simulator(played(responses, 40)).model
    for name, response in responses.items():
        assert model.for_lead(name).response(HZ) == pytest.approx(response(HZ), abs=0.03)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda mv: np.minimum(mv, np.median(mv) + 0.6), "clipped"),
        (
            lambda mv: mv - ndimage.median_filter(ndimage.median_filter(mv, 101), 301),
            "moving-median",
        ),
    ],
    ids=["clipping", "moving median"],
)
def test_a_recorder_that_is_not_linear_gives_a_poor_fit(change, cause):
    with pytest.warns(HolterbenchWarning):
        fit = fit_simulator(changed(played({"II": high_pass(0.4)}, 40), change))
    assert fit.poor and cause in codes(fit)


def test_a_flat_tp_segment_does_not_clear_a_median_filter_and_st_is_told_so(data):
    fit = fit_simulator(data / "cases/answers/median_simulator")
    analysis = analyse_st(data / "cases/answers/median_patient", fit)
    for told in (str(fit), *fit.summary()["notes"][:1], " ".join(analysis.notes)):
        assert "cannot rule out a median" in told and "ST set" in told
    assert fit.cautions == analysis.cautions == ()


def test_a_recording_with_st_set_shows_a_median_filter():
    def medians(mv):
        return mv - ndimage.median_filter(ndimage.median_filter(mv, 101), 301)

    flat = {"II": lambda f: 1 + 0j * f}
    recordings = [changed(played(flat, 60, style), medians) for style in ("sine", "ST elevation")]
    with withheld():
        assert fit_simulator(recordings).beats[1].corrected_st_uv < 200 - 40


def test_beats_that_vary_as_a_patients_do_are_refused():
    with pytest.raises(InputError, match=r"not a simulator.*RR varies by 1"):
        fit_simulator(synthetic_ecg(30, heart_rate_bpm=45).recording)
    breathing = 1 + 0.04 * np.sin(np.arange(10_000) / 320)
    paced = changed(played({"II": high_pass(0.4)}, 50), lambda mv: mv * breathing)
    with pytest.raises(InputError, match=r"RR varies by 0\.0% and the QRS's size by [2-4]"):
        fit_simulator(paced)


def test_a_rate_that_leaves_no_tp_segment_is_refused():
    with pytest.raises(InputError, match="60 bpm or slower"):
        fit_simulator(played({"II": high_pass(0.4)}, 120, seconds=8))


@pytest.mark.parametrize("record", ["mitdb/102", "mitdb/107", "qtdb/sel16265", "qtdb/sele0106"])
def test_patients_are_refused_even_if_paced(data, record):
    with pytest.raises(InputError, match=r"not a simulator"):
        fit_simulator(read_recording(data / record).excerpt(0, 20))


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
def test_a_physical_recorder_is_corrected_at_rates_that_were_not_fitted(data):
    fit = fit_simulator(read_recording(data / "simulator/sinus040"))
    assert (fit.poor, fit.borrowed) == (False, ("V1", "V2"))
    for bpm in (60, 100):
        recording = read_recording(data / f"simulator/sinus{bpm:03d}")
        r_wave = signal.find_peaks(recording.channel("II").samples, 0.5, distance=100)[0][
            1:-1, None
        ]
        limbs_and_left = replace(recording, signals=recording.signals[:2] + recording.signals[5:])
        for raw, lead in zip(
            limbs_and_left.signals, correct(limbs_and_left, fit.model).signals, strict=True
        ):
            before, after = (
                np.mean(mv[r_wave + np.arange(30, 40)] - mv[r_wave - np.arange(30, 40)])
                for mv in (raw.samples, lead.samples)
            )
            assert before < -0.025
            assert abs(after) < 0.010


def test_a_tapes_replay_is_opened_by_its_path(tmp_path):
    """It is replayed at x40, and its description gives the speed and the scale."""
    (lead,) = played({"II": high_pass(0.5)}, 40, seconds=12, rate_hz=400).signals
    tone = np.sin(2 * np.pi * 60 * np.arange(len(lead)) / 400)
    soundfile.write(tmp_path / "t.wav", np.column_stack([0.4 * tone, lead.samples / 4]), 16000)
    (tmp_path / "t.tape.toml").write_text(
        'format_version = 1\nspeed = 39.5\n[[track]]\nrole = "timing"\n'
        '[[track]]\nrole = "ecg"\nmv_per_unit = 4\n'
    )
    result = fit_simulator(tmp_path / "t.wav")
    assert result.model.speed == pytest.approx(40, rel=1e-3)
    assert result.model.phase_deg([1.0]) == pytest.approx(np.degrees(np.arctan(0.5)), abs=1.5)
    assert np.ptp(result.beats[0].recorded_mv) == pytest.approx(np.ptp(lead.samples), rel=0.1)


def test_a_simulator_on_a_tape_with_wow_is_not_taken_for_a_patient():
    """With the refusals above, this holds the limits on RR and QRS variation from both sides."""
    (lead,) = played({"II": high_pass(0.4)}, 60, noise_mv=0.03).signals
    time_s = np.arange(len(lead)) / lead.rate_hz
    wow_s = 0.01 / (2 * np.pi * 0.23) * np.sin(2 * np.pi * 0.23 * time_s)  # 1% at its peak
    replayed = Signal.from_array(np.interp(time_s + wow_s, time_s, lead.samples), lead.rate_hz)
    assert simulator_cycles([replayed]).period_s == pytest.approx(1, abs=0.01)
