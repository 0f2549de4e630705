from dataclasses import replace

import numpy as np
import pytest
from scipy import signal as scipy_signal

from holterbench.chain import Chain, HighPass, Transport, load_model, simulate_tape
from holterbench.chain.tape.layout import BufferReadings, PhCalibration, TapeLayout, Track
from holterbench.compensation.tape.restoration import restore
from holterbench.signals import InputError, Signal, synthetic_ecg
from holterbench.signals.synthetic.ecg import DOMINANT_R
from holterbench.validation.false_st.probe import probe_st
from tests.support.cautions import cautioned
from tests.support.foreign_tape import LAYOUT, MV_PER_UNIT, SPEED, heartbeats, replay

MEDILOG = load_model("medilog-mk1-pb3")
FLAT = Chain(speed=SPEED)
BUFFERS = PhCalibration(
    BufferReadings((7.0, 1.0), (0.8, 0.2)), BufferReadings((7, 1), (0.83, 0.23))
)
WITH_PH = TapeLayout((LAYOUT.tracks[0], Track("ph"), Track("timing")), calibration=BUFFERS)


@pytest.mark.parametrize("reverse", [False, True])
def test_a_simulated_tape_lines_up_with_its_original(reverse):
    ecg = synthetic_ecg(90, morphologies=[DOMINANT_R])
    transport = Transport(-0.025, 0.01, 0.002, seed=3)
    tape = simulate_tape(
        ecg.recording, MEDILOG, transport=transport, reverse=reverse, events_s=[40]
    )
    result = restore(tape.capture, tape.layout, MEDILOG, rate_hz=ecg.recording.lead(0).rate_hz)
    true, found = ecg.recording.lead(0), result.recording.lead(0)
    assert len(found) == pytest.approx(len(true), abs=2)
    lags = scipy_signal.correlation_lags(len(found), len(true))
    assert lags[scipy_signal.correlate(found.samples, true.samples).argmax()] == 0

    def false_st_uv(lead):
        levels = (probe_st(s, ecg.qrs_onset_s, ecg.j_point_s)[:, 1] for s in (lead, true))
        return abs(np.nanmean(np.subtract(*levels)))

    assert false_st_uv(found) < 10
    assert reverse or false_st_uv(result.uncorrected.lead(0)) > 50
    [mark] = result.recording.events
    assert (mark.text, mark.time_s) == ("event mark", pytest.approx(40, abs=0.02))


@pytest.mark.parametrize("reverse", [False, True])
def test_the_replay_side_is_corrected_at_the_measured_speed_and_direction(reverse):
    tape = replay(speed=0.88 * SPEED, reverse=reverse, snr_db=80)
    lead, timing = tape.capture.signals
    amplifier = scipy_signal.butter(1, 30, "highpass", fs=lead.rate_hz, output="sos")
    lead = Signal.from_array(scipy_signal.sosfilt(amplifier, lead.samples), lead.rate_hz, "")
    with cautioned("other-replay-speed"):
        result = restore(
            replace(tape.capture, signals=(lead, timing)),
            replace(LAYOUT, reversed=reverse),
            Chain(replay=(HighPass(30.0),), speed=SPEED),
        )
    found = result.recording.lead(0).samples
    error_mv = (found - heartbeats(np.arange(len(found)) / 250))[5000:-5000]
    assert error_mv.std() < 0.003


def test_ph_is_calibrated_freed_of_drift_and_missing_in_a_dropout():
    def ph(time_s):
        return 4.5 + 2 * np.sin(time_s / 9)

    tape = replay(ph_level=lambda t: 0.1 + 0.1 * ph(t) + 0.03 * t / 120, dropouts=[(60, 0.3, 0.0)])
    lead, found = restore(tape.capture, WITH_PH, FLAT).recording.signals
    assert (lead.unit, found.unit, len(found), found.rate_hz) == ("mV", "pH", len(lead), 250)
    time_s = np.arange(len(found)) / 250
    assert np.nanmax(np.abs(found.samples - ph(time_s))) < 0.03
    assert time_s[np.isnan(found.samples)][[0, -1]] == pytest.approx([59.7, 60.6], abs=0.1)


def test_a_pulse_train_is_demodulated_from_a_reversed_tape():
    tape = simulate_tape(
        synthetic_ecg(20, morphologies=[DOMINANT_R]).recording,
        MEDILOG,
        ph=Signal.from_array(np.linspace(7, 2, 21), 1.0, "pH"),
        reverse=True,
        pulse_train=True,
        replay_rate_hz=96_000,
    )
    found = restore(tape.capture, tape.layout, MEDILOG).recording.signals[-1].samples
    assert np.abs(found - np.linspace(7, 2, len(found)))[100:-100].max() < 0.1


def test_a_dead_ph_track_is_not_read_as_a_steady_ph():
    tape = replay(30, ph_level=np.zeros_like)
    zero_is_ph_4 = PhCalibration(BufferReadings((7.0, 1.0), (0.3, -0.3)))
    with pytest.raises(InputError, match="pH on track 2: no carrier"):
        restore(tape.capture, replace(WITH_PH, calibration=zero_is_ph_4), FLAT)
    with cautioned("ph-uncalibrated"):
        result = restore(tape.capture, replace(WITH_PH, calibration=None), FLAT)
    assert len(result.recording.signals) == 1


def test_pulses_give_the_scale_and_the_polarity():
    def ecg(time_s):
        return -np.where(time_s < 20, 1.0 * (abs(time_s % 1 - 0.5) < 0.1), heartbeats(time_s))

    capture, stated = replay(ecg=ecg).capture, Track("ecg", "V5", 2 * MV_PER_UNIT)
    layout = TapeLayout((stated, Track("timing")))
    with cautioned("turned-upright", "pulses-overrule-scale") as caught:
        [scale] = restore(capture, layout, FLAT).scales
    assert scale.mv_per_unit == pytest.approx(-MV_PER_UNIT, rel=0.02)
    assert "the stated 10" in caught[1]
    [scale] = restore(capture, layout, FLAT, use_pulses=False, invert=True).scales
    assert (scale.mv_per_unit, scale.pulses) == (2 * MV_PER_UNIT, 0)
