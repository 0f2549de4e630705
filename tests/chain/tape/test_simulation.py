from dataclasses import replace
from datetime import date, time

import numpy as np
import pytest
from scipy.signal import hilbert

from holterbench.chain import Chain, HighPass, Transport, load_model, simulate_tape
from holterbench.chain.tape.inputs import FrontEnd
from holterbench.signals import Event, Recording, Signal
from tests.support.cautions import cautioned

MARK_1 = load_model("medilog-mk1-pb3")
FLAT = Chain(speed=32.59)
UNEVEN = Transport(0.02, 0.01, 0.002, seed=3)


def sines(frequency_hz=1.0, peak_mv=1.0, leads=2, seconds=20, rate_hz=250):
    samples = peak_mv * np.sin(2 * np.pi * frequency_hz * np.arange(seconds * rate_hz) / rate_hz)
    return Recording(tuple(Signal.from_array(samples, rate_hz, name=f"V{n}") for n in range(leads)))


def ph_log(values):
    return Signal.from_array(values, 1, "pH")


def tracks(tape):
    return [signal.samples for signal in tape.capture.signals]


def tone_time_s(timing):
    return (np.unwrap(np.angle(hilbert(timing))) + np.pi / 2) / (2 * np.pi * 60)


def test_a_perfect_tape_is_the_input_made_faster_with_no_offset():
    tape = simulate_tape(sines(7), FLAT, linear=True)
    ecg, _, blank, timing = tracks(tape)
    time_s = np.arange(8000) / 400
    assert tape.capture.duration_s == pytest.approx(20 / 32.59)
    millivolts = ecg * tape.layout.tracks[0].mv_per_unit
    assert millivolts[50:-50] == pytest.approx(np.sin(14 * np.pi * time_s)[50:-50], abs=0.001)
    assert timing == pytest.approx(0.4 * np.sin(120 * np.pi * time_s), abs=1e-6)
    assert not blank.any()


def test_the_tone_and_the_ecg_share_one_warp():
    ecg, *_, timing = tracks(simulate_tape(sines(7), FLAT, linear=True, transport=UNEVEN))
    time_s = tone_time_s(timing)[400:-400]
    assert np.polyfit(np.arange(len(time_s)) / 400, time_s, 1)[0] == pytest.approx(1.02, abs=0.003)
    assert np.ptp(np.diff(time_s[::40])) > 0.0005
    assert 10 * ecg[400:-400] == pytest.approx(np.sin(14 * np.pi * time_s), abs=0.003)


def test_reversal_inverts_and_turns_only_the_record_sides_phase():
    chain = Chain((HighPass(1.0),), (HighPass(0.5 * 60),), speed=60)
    time_s = np.arange(2000, 6000) / 400

    def phase_deg(samples):
        return np.angle(1j * samples[2000:6000] @ np.exp(-2j * np.pi * time_s), deg=True)

    forwards, backwards = (
        tracks(
            simulate_tape(sines(), chain, linear=True, reverse=way, ph=ph_log(np.arange(20) / 3))
        )
        for way in (False, True)
    )
    replay_deg = np.degrees(np.arctan(0.5))
    assert phase_deg(forwards[0]) == pytest.approx(45 + replay_deg, abs=0.1)
    assert phase_deg(-backwards[0][::-1]) == pytest.approx(45 - replay_deg, abs=0.1)
    assert 0.8 - backwards[2][::-1] == pytest.approx(forwards[2], abs=0.001)
    assert -backwards[3][::-1] == pytest.approx(forwards[3])


def test_each_track_has_30_db_and_the_ecg_saturates():
    options = {"ph": ph_log([5] * 20), "pulse_train": True, "transport": Transport()}
    noisy, clean = (
        tracks(simulate_tape(sines(10, 0.1), MARK_1, linear=linear, **options))
        for linear in (False, True)
    )
    for number, full_rms in enumerate([0.1, 0.1, 0.4, 0.4 / np.sqrt(2)]):
        noise = np.std(noisy[number] - clean[number])
        assert 20 * np.log10(full_rms / noise) == pytest.approx(30, abs=0.7)
    assert abs(np.corrcoef(noisy[0] - clean[0], noisy[1] - clean[1])[0, 1]) < 0.1
    assert 10 * tracks(simulate_tape(sines(10, 8), MARK_1))[0][400:-400].max() < 3.5


def test_a_mark_raises_the_tone_and_keeps_its_phase():
    recording = replace(sines(), events=(Event(5, "pain"),))
    timing = tracks(simulate_tape(recording, FLAT, linear=True, events_s=[12]))[3]
    loud_s = np.flatnonzero(np.diff(np.abs(hilbert(timing))[:-99] > 0.6)) / 400
    assert loud_s == pytest.approx([5, 6, 12, 13], abs=0.005)
    assert tone_time_s(timing) == pytest.approx(np.arange(8000) / 400, abs=1e-4)


def test_a_dropout_takes_every_track_at_once():
    transport = Transport(seed=1, dropouts_per_hour=900)
    tape = simulate_tape(sines(20), FLAT, ph=ph_log([5] * 20), linear=True, transport=transport)
    first, second, ph, timing = tracks(tape)
    assert len(tape.dropouts_s) > 1
    for start_s, end_s in tape.dropouts_s:
        inside = slice(int(400 * start_s) + 6, int(400 * end_s) - 5)
        assert np.abs([4 * first[inside], 4 * second[inside], timing[inside]]).max() < 0.01
        assert not ph[inside].any()


@pytest.mark.parametrize("options", [{"reverse": True, "dash8": True}, {"pulse_train": True}])
def test_blocks_do_not_matter_and_the_seed_does(options):
    def made(seed):
        return simulate_tape(sines(), MARK_1, ph=ph_log(np.arange(20) / 3), seed=seed, **options)

    for whole, signal, other in zip(
        tracks(made(1)), made(1).capture.signals, tracks(made(2)), strict=True
    ):
        assert np.concatenate(list(signal.blocks(777))) == pytest.approx(whole, abs=1e-6)
        assert not np.allclose(whole[:3000], other[:3000], atol=1e-4)


def test_leads_and_ph_find_their_tracks():
    def roles(recording):
        return [track.role for track in simulate_tape(recording, FLAT).layout.tracks]

    assert roles(sines(leads=1)) == ["ecg", "unused", "unused", "timing"]
    own = Recording((ph_log([6] * 20), *sines(leads=3).signals))
    with cautioned("left-off-tape"):
        assert roles(own) == ["ecg", "ecg", "ph", "timing"]
    with cautioned("ph-ends-early"):
        ph = tracks(simulate_tape(sines(), FLAT, ph=ph_log([6] * 10), linear=True))[2]
    assert (ph[:3900] > 0.4).all()
    assert not ph[4100:].any()


def test_a_leader_of_pulses_delays_the_ecg_and_keeps_its_clock():
    recording = replace(sines(), start_time=time(0, 0, 2), start_date=date(1989, 3, 21))
    tape = simulate_tape(recording, FLAT, linear=True, cal_pulses=5)
    millivolts = 10 * tracks(tape)[0]
    assert millivolts[200:2000:400] == pytest.approx([1] * 5, abs=0.002)
    assert millivolts[:2000].mean() == pytest.approx(0.2, abs=0.001)
    assert millivolts[2100] == pytest.approx(1, abs=0.001)
    assert (tape.layout.start_date, tape.layout.start_time) == (date(1989, 3, 20), time(23, 59, 57))


def test_a_leads_offset_makes_no_step_after_the_leader():
    raised = Recording((sines(peak_mv=0.1).signals[0].map(lambda mv: mv + 5),))
    assert 10 * tracks(simulate_tape(raised, MARK_1, linear=True, cal_pulses=5))[0].max() < 1.2


def test_the_dash8_has_12_bits_and_the_thesis_rates():
    tape = simulate_tape(sines(), MARK_1, ph=ph_log(np.arange(20) / 3), dash8=True, linear=True)
    ecg, _, ph, _ = tracks(tape)
    assert tape.capture.signals[0].rate_hz == 6500
    assert np.diff(np.unique(ecg)).min() * 5000 == pytest.approx(2.44, abs=0.01)
    assert np.diff(np.flatnonzero(np.diff(ph))) / 6500 == pytest.approx(10 / 88.96, rel=0.002)


@pytest.mark.parametrize("imbalance_ohm", [0, 20e3, 40e3])
def test_imbalance_turns_common_mode_into_hum(imbalance_ohm):
    front_end = FrontEnd(mains_hz=60, common_mode_v=1, imbalance_ohm=imbalance_ohm, input_ohm=1e7)
    silent = sines(peak_mv=0, leads=1, rate_hz=100)
    millivolts = 10 * tracks(simulate_tape(silent, FLAT, linear=True, front_end=front_end))[0]
    hum_mv = 2 * abs(np.fft.rfft(millivolts)[60 * 20]) / 8000
    # The potential-divider rule: the imbalance over the input impedance.
    admittance = np.hypot(1e-7, 2 * np.pi * 60 * 20e-12)
    assert hum_mv == pytest.approx(1000 * imbalance_ohm * admittance, rel=0.01, abs=1e-9)
