from dataclasses import replace

import numpy as np
import pytest
from scipy import signal as scipy_signal

from holterbench.chain import Transport
from holterbench.chain.tape.layout import BufferReadings, PhCalibration
from holterbench.chain.tape.ph_electrode import DIVIDER_RATIO, PhElectrode, nernst_mv_per_ph
from holterbench.chain.tape.ph_track import PhTrack
from holterbench.chain.tape.transport import TapePass
from holterbench.compensation.tape.ph import demodulate_waveform, ph_from_replay
from holterbench.signals import HolterbenchWarning, InputError, Signal
from holterbench.signals.dsp.resampling import resampled

RATE_HZ = 400
STEADY = PhElectrode(drift_mv_per_hour=0)
TENTHS = PhCalibration(BufferReadings((7, 1), (0.7, 0.1)))


def track(ph, ph_rate_hz, transport=None, linear=True, electrode=STEADY, inverted=False):
    ph = Signal.from_array(ph, ph_rate_hz, "pH")
    replay = TapePass(transport or Transport(), ph.duration_s, RATE_HZ, linear)
    return PhTrack(ph, electrode, replay, inverted=inverted)


def raw(samples, rate_hz=RATE_HZ):
    return Signal.from_array(samples, rate_hz, "", "third")


def test_the_electrode_gives_the_thesis_readings():
    assert nernst_mv_per_ph(25) == pytest.approx(59.16, abs=0.01)
    assert STEADY.in_patient_mv([7.15, 2.49]) == pytest.approx([438, 200], abs=0.1)
    low_mv, high_mv = STEADY.in_patient_mv([0, 9]) * DIVIDER_RATIO
    assert 5 < low_mv < high_mv < 50


@pytest.mark.parametrize("speed_error", [-0.1, 0, 0.1])
def test_duty_cycle_survives_speed_error_though_the_carrier_moves(speed_error):
    channel = track(np.full(40, 2.49), 1, Transport(speed_error, wow=0.01, flutter=0.002))
    duty = 0.25 + 0.5 * (200 / 11 - 5) / 45
    train = channel.pulse_train(2).samples
    assert np.mean(train > 0) == pytest.approx(duty, abs=0.003)
    rises = np.count_nonzero(np.diff(np.sign(train)) > 0)
    assert rises / len(train) * RATE_HZ == pytest.approx(25 * (1 + speed_error), rel=0.003)
    assert channel.demodulated().samples == pytest.approx(4 * duty, abs=0.002)


@pytest.mark.parametrize(("frequency_hz", "gain_db"), [(0.2, 0), (3, -3)])
def test_the_channel_is_3_db_down_at_3_hz(frequency_hz, gain_db):
    channel = track(4 + np.sin(2 * np.pi * frequency_hz * np.arange(4000) / 200), 200)
    ph = ph_from_replay(channel.demodulated(), channel.calibration(1.0)).read(2000, 6000)
    assert 20 * np.log10(np.sqrt(2) * ph.std()) == pytest.approx(gain_db, abs=0.1)


def test_a_step_far_finer_than_a_sample_comes_through():
    low, high = (track(np.full(4, ph), 1).demodulated().samples.mean() for ph in (4, 4.001))
    assert high - low == pytest.approx(0.001 * 51.07 / 11 / 45 * 0.5 * 4, rel=0.01)


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("pulse_train", [False, True])
def test_ph_comes_back_through_noise_drift_and_dropouts(pulse_train, inverted):
    wanted = 4.5 + 3 * np.sin(np.arange(600) / 90)
    transport = Transport(0.02, 0.01, 0.002, seed=1, dropouts_per_hour=300)
    channel = track(wanted, 10, transport, False, PhElectrode(drift_mv_per_hour=100), inverted)
    heard = channel.pulse_train(2) if pulse_train else channel.demodulated()
    heard = heard.map(np.nan_to_num)
    retimed = resampled(heard, transport.nominal_at_s, 60 * RATE_HZ, RATE_HZ)
    calibration = channel.calibration(None if pulse_train else 1.0)
    ph = ph_from_replay(demodulate_waveform(retimed) if pulse_train else retimed, calibration)
    ph = resampled(ph, lambda time_s: time_s, round(10 * ph.duration_s), 10).samples
    assert np.nanpercentile(np.abs(ph - wanted), 95) < 0.1
    assert abs(np.nanmean(ph - wanted)) < 0.01
    dropouts = channel.replay.dropouts
    middles = np.rint(5 * (dropouts.start_s + dropouts.end_s)).astype(int)
    assert len(middles) > 2
    assert np.isnan(ph[middles]).all()
    lost_s = np.flatnonzero(np.isnan(ph[2:-2]))[:, None] / 10 + 0.2
    away_s = np.maximum(dropouts.start_s - lost_s, lost_s - dropouts.end_s).min(axis=1)
    assert away_s.max() < 0.25 + 4 / 25  # settling, and the carrier periods that relocking takes


@pytest.mark.parametrize(("carrier_hz", "rate_hz"), [(17, 400), (40, 1353), (200, 8000)])
def test_another_modulators_capacitor_coupled_train_is_read(carrier_hz, rate_hz):
    time_s = np.arange(10 * rate_hz * 20) / (rate_hz * 20)
    duty = 0.5 + 0.2 * np.sin(2 * np.pi * 0.1 * time_s)
    train = scipy_signal.square(2 * np.pi * carrier_hz * time_s, duty) - (2 * duty - 1)
    smooth = scipy_signal.butter(2, rate_hz / 5, fs=20 * rate_hz, output="sos")
    samples = 3 + 0.1 * scipy_signal.sosfiltfilt(smooth, train)[::20]
    found = demodulate_waveform(raw(samples, rate_hz)).samples
    assert found[rate_hz:-rate_hz] == pytest.approx(duty[::20][rate_hz:-rate_hz], abs=0.004)


def test_zero_and_slope_drift_in_a_straight_line():
    calibration = replace(TENTHS, after=BufferReadings((7, 1), (0.73, 0.07)), after_s=100)
    # Half way, pH 7 reads 0.715 and each pH is 0.105.
    ph = ph_from_replay(raw(np.full(60, 0.715 - 3 * 0.105), 1), calibration)
    assert ph.samples[50] == pytest.approx(4)


def test_temperature_and_reference_correction_follow_nernst():
    calibration = PhCalibration(
        BufferReadings((7, 4), (400, 400 - 3 * 59.16), 25),
        body_temperature_c=37,
        reference_correction_mv=-15,
    )
    ph = ph_from_replay(raw(np.full(9, 400 - 15 - 5 * 61.54), 1), calibration)
    assert ph.samples == pytest.approx(2, abs=0.001)


def test_a_large_drift_is_reported():
    with pytest.warns(HolterbenchWarning, match=r"drifted by \+1.00 pH"):
        ph_from_replay(raw([0.5] * 9), replace(TENTHS, after=BufferReadings((7, 1), (0.8, 0.2))))


@pytest.mark.parametrize(
    ("samples", "pulse_train"),
    [
        (np.full(4000, -0.4), False),
        (np.sin(np.arange(4000)), False),
        (np.zeros(4000), True),
        (np.random.default_rng(0).normal(size=4000), True),
    ],
)
def test_a_missing_carrier_is_named(samples, pulse_train):
    with pytest.raises(InputError, match="'third': no carrier"):
        ph_from_replay(demodulate_waveform(raw(samples)) if pulse_train else raw(samples), TENTHS)


def test_a_ph_beyond_the_modulator_is_reported():
    (found,) = track([7, 7, 12, 7], 1).limiting()
    assert found.code == "ph-beyond-modulator" and "pH 12 at 2 s" in found
