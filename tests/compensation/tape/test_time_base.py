from dataclasses import replace

import numpy as np
import pytest

from holterbench.chain.tape.layout import TapeLayout, Track
from holterbench.compensation.tape.time_base import recover_time_base
from holterbench.signals import InputError, Signal
from tests.support.cautions import cautioned
from tests.support.foreign_tape import LAYOUT, MV_PER_UNIT, SPEED, heartbeats, replay


def recovered(tape, layout=LAYOUT):
    return recover_time_base(tape.capture, layout, SPEED)


def rms_ms(error_s):
    return 1000 * np.sqrt(np.mean(error_s**2))


def spans(base, text):
    return np.array([(e.time_s, e.duration_s) for e in base.events if e.text == text])


@pytest.mark.parametrize(
    ("rate_hz", "factor", "reverse"), [(6500, 1.03, False), (11025, 0.96, True), (48000, 1, False)]
)
def test_time_comes_back_from_a_warp_made_by_other_code(rate_hz, factor, reverse):
    tape = replay(rate_hz=rate_hz, speed=factor * SPEED, reverse=reverse)
    base = recovered(tape, replace(LAYOUT, reversed=reverse))
    error_s = tape.time_error_s(base)
    assert rms_ms(error_s) < 0.2
    assert base.timing.jitter_ms == pytest.approx(1000 * error_s.std(), rel=0.3)
    assert base.timing.speed == pytest.approx(factor * SPEED, rel=5e-4)
    assert base.timing.wow_peak_pct == pytest.approx(1.0, abs=0.1)
    assert not base.events
    lead = base.lead(tape.capture.signals[0]).samples * MV_PER_UNIT
    assert len(lead) == pytest.approx(120 * 250, abs=2)
    assert (lead - heartbeats(np.arange(len(lead)) / 250)).std() < 0.025


def test_the_count_runs_on_across_blocks():
    tape = replay(1300, rate_hz=6500)
    assert rms_ms(tape.time_error_s(recovered(tape))) < 0.2


def test_no_cycle_slips_in_dropouts_where_a_steady_guess_would():
    dropouts = [(start_s, 4.0, 0.0) for start_s in range(30, 300, 27)]
    tape = replay(320, dropouts=dropouts, wow_bands=[(0.1, 0.01)])
    replay_s = np.interp(
        [d[0] + np.array([0, 4]) for d in dropouts], tape.true_s, range(len(tape.true_s))
    )
    assert np.abs(np.diff(replay_s) / 8000 * SPEED - 4).max() * 60 > 0.5
    base = recovered(tape)
    assert np.abs(tape.time_error_s(base)).max() < 0.25 / 60
    assert {event.text for event in base.events} == {"dropout"}


def test_a_count_that_cannot_be_sure_is_flagged():
    tape = replay(200, dropouts=[(80, 40, 0.0)], wow_bands=[(0.1, 0.3)])
    with cautioned("timing-in-doubt"):
        base = recovered(tape)
    assert spans(base, "timing in doubt") == pytest.approx(np.array([[80, 40]]), abs=0.3)
    assert base.timing.end_error_s > abs(tape.time_error_s(base)[-1])


def test_a_splice_is_flagged():
    tape = replay()
    kept = (tape.true_s < 60) | (tape.true_s > 70 + 0.45 / 60)
    signals = [Signal.from_array(s.samples[kept], 8000, "") for s in tape.capture.signals]
    with cautioned("timing-in-doubt"):
        recover_time_base(replace(tape.capture, signals=signals), LAYOUT, SPEED)


def test_dropouts_are_missing_for_no_longer_than_they_need_be():
    dropouts = [(0, 2, 0.0), (30, 0.05, 0.0), (50, 3, 0.02), (70, 1, 0.6), (119, 1, 0.0)]
    tape = replay(dropouts=dropouts)
    base = recovered(tape)
    missing = np.isnan(base.lead(tape.capture.signals[0]).samples)
    for start_s, length_s, _ in dropouts:
        assert missing[int(250 * start_s) : int(250 * (start_s + length_s)) - 1].all()
    assert missing.sum() / 250 < sum(d[1] + 0.07 for d in dropouts)
    assert spans(base, "dropout") == pytest.approx(np.array(dropouts)[:, :2], abs=0.07)


@pytest.mark.parametrize("reverse", [False, True])
def test_blank_tape_at_either_end_is_left_out(reverse):
    tape = replay(blank_s=(40, 200), reverse=reverse)
    base = recovered(tape, replace(LAYOUT, reversed=reverse))
    assert base.duration_s == pytest.approx(120, abs=0.01)
    assert np.abs(tape.time_error_s(base)).max() < 0.004
    assert (base.timing.lead_in_s, base.timing.tail_s) == pytest.approx((40, 200), rel=0.01)
    assert not base.events


def test_marks_are_timed_and_cost_no_ecg():
    tape = replay(tone_gains=[(20, 1, 2.0), (77.3, 0.5, 1.5)])
    base = recovered(tape)
    assert spans(base, "event mark") == pytest.approx(np.array([[20, 1], [77.3, 0.5]]), abs=0.03)
    assert not np.isnan(base.lead(tape.capture.signals[0]).samples).any()
    assert rms_ms(tape.time_error_s(base)) < 0.2


def test_ecg_is_kept_where_only_the_tone_has_gone():
    tape = replay(tone_gains=[(30, 2, 0.0), (90, 30, 0.0)])
    with cautioned("timing-in-doubt"):
        base = recovered(tape)
    assert base.duration_s == pytest.approx(120, abs=base.timing.end_error_s)
    assert not np.isnan(base.lead(tape.capture.signals[0]).samples).any()


def test_a_noisy_tone_makes_no_false_events():
    assert not recovered(replay(snr_db=16)).events


def test_without_a_timing_track_the_stated_speed_is_used():
    layout = TapeLayout((Track("ecg"), Track("unused")), speed=30.0)
    with cautioned("no-timing-track"):
        base = recovered(replay(speed=30.0, wow=0), layout)
    assert base.duration_s == pytest.approx(120, abs=0.01)
    assert np.isnan(base.timing.wow_rms_pct)


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ("timing,ph,ecg", "track 1 is given as timing, but the timing tone is on track 3"),
        ("ph,ecg,timing", "track 1 is given as ph, but holds an ECG"),
        ("ecg,unused,ph", "track 3 is given as ph, but holds the timing tone"),
        ("ecg,ph,ecg", "track 3 is given as ecg, but holds the timing tone"),
        ("ecg,timing", "2 are given, but the capture has 3"),
    ],
)
def test_a_wrong_track_map_is_named(roles, message):
    tape = replay(30, ph_level=lambda time_s: 0.3 + 0 * time_s)
    with pytest.raises(InputError, match=f"roles are wrong: .*{message}"):
        recovered(tape, TapeLayout(tuple(map(Track, roles.split(",")))))


def test_a_missing_tone_and_a_wrong_speed_are_named():
    with pytest.raises(InputError, match="track 2 has no timing tone"):
        recovered(replay(30, tone_gains=[(0, 30, 0.0)]))
    with pytest.raises(InputError, match=r"give `speed=(60|59\.9|60\.1)"):
        recovered(replay(30, speed=60, rate_hz=16000))
