import numpy as np
import pytest
from scipy import signal

from holterbench.analysis import screen_recording
from holterbench.analysis.screening.plausibility import (
    pulse_cautions,
    shape_cautions,
    size_cautions,
)
from holterbench.signals import Recording, Signal, read_recording, synthetic_ecg
from holterbench.signals.signal import BLOCK_SAMPLES
from tests.support.cautions import cautioned, codes

RATE = 250
TIME_S = np.arange(60 * RATE) / RATE
NOISE = np.random.default_rng(0).normal(0, 0.008, len(TIME_S))


@pytest.fixture(scope="module")
def ecg():
    mv = synthetic_ecg(60, RATE).recording.signals[0].samples
    return 2 * mv / mv.max()


def recording(*leads, rate_hz=RATE, **named):
    named = {f"ECG{n}": mv for n, mv in enumerate(leads)} | named
    return Recording(tuple(Signal.from_array(mv, rate_hz, name=name) for name, mv in named.items()))


def found(*leads):
    return [(s.kind, s.start_s, s.end_s) for s in screen_recording(recording(*leads)).stretches]


def during(start_s, end_s):
    return abs(TIME_S - (start_s + end_s) / 2) < (end_s - start_s) / 2


def high_passed(mv):
    return signal.lfilter(*signal.butter(1, 0.4, "high", fs=RATE), mv)


def pulses(start_s, end_s, width_s=0.1):
    train = high_passed((width_s > TIME_S % 1) & during(start_s, end_s))
    return signal.lfilter(*signal.butter(2, 60, fs=RATE), train)


@pytest.mark.parametrize("step_mv", [1e-9, 0.005, 0.04])
def test_a_clean_ecg_is_left_whole_however_coarse(ecg, step_mv):
    mv = step_mv * np.round(ecg / step_mv)
    screening = screen_recording(recording(mv))
    assert screening.cautions == screening.notes == ()
    np.testing.assert_array_equal(screening.recording.lead(0).samples, mv)


@pytest.mark.parametrize("sign", [1, -1])
def test_exactly_the_samples_at_a_rail_are_cut_out(ecg, sign):
    screening = screen_recording(recording(sign * np.minimum(ecg + NOISE, 1.2)))
    np.testing.assert_array_equal(np.isnan(screening.recording.lead(0).samples), ecg + NOISE >= 1.2)
    (clipped,) = screening.cautions
    assert (clipped.code, clipped.lead) == ("clipped", "ECG0")
    assert clipped.span_s == pytest.approx((0, 60), abs=1)


@pytest.mark.parametrize("limited", [lambda mv: np.tanh(1.6 * mv), lambda mv: np.minimum(mv, 1.0)])
def test_a_limit_is_seen_through_later_filters_and_noise(ecg, limited):
    [(kind, start_s, end_s)] = found(high_passed(1.5 * limited(ecg)) + NOISE)
    assert (kind, start_s, end_s) == ("clipping", pytest.approx(0, abs=2), pytest.approx(60, abs=2))


@pytest.mark.parametrize(("level", "end_s"), [(5, 20.8), (-3 + NOISE, 24), (0, 23), (NOISE, 32)])
def test_plateaus_are_timed(ecg, level, end_s):
    times = pytest.approx(20, abs=0.9), pytest.approx(end_s, abs=0.9)
    assert found(np.where(during(20, end_s), level, ecg + NOISE)) == [("lead-off", *times)]


@pytest.mark.parametrize("level", [0, np.nan])
def test_a_pause_or_a_gap_is_not_a_plateau(ecg, level):
    assert found(np.where(during(20, 25), level, ecg) + NOISE) == []


@pytest.mark.parametrize("width_s", [0.1, 0.5])
def test_pulses_are_a_note_and_a_gap_wherever_they_are(ecg, width_s):
    mv = np.where(during(24, 41), pulses(25, 40, width_s), ecg) + NOISE
    screening = screen_recording(recording(mv))
    assert screening.cautions == ()
    assert "calibration pulses at 0:00:2" in screening.notes[0]
    gap_s = TIME_S[np.isnan(screening.recording.lead(0).samples)]
    assert (gap_s[0], gap_s[-1]) == pytest.approx((24.5, 40), abs=0.8)


def test_blocks_are_judged_only_when_read_and_join_at_their_seams(ecg):
    mv, seam_s, reads = np.tile(ecg + NOISE, 40), BLOCK_SAMPLES / RATE, []
    mv[BLOCK_SAMPLES - RATE : BLOCK_SAMPLES + RATE] = 4

    def read(start, stop):
        reads.append(stop - start)
        return mv[start:stop]

    screening = screen_recording(Recording((Signal(read, len(mv), RATE),)))
    assert sum(reads) < len(mv) / 10
    [off] = screening.stretches
    assert (off.start_s, off.end_s) == pytest.approx((seam_s - 1, seam_s + 1), abs=0.3)


def test_leads_are_chosen_by_content_and_a_dead_one_keeps_its_number(ecg):
    beat_s = TIME_S % 0.8
    pleth = 100 * beat_s**2 * np.exp(-beat_s / 0.07) + NOISE
    breath = np.sin(1.5 * TIME_S) + 0.02 * ecg
    channels = recording(V1=NOISE, PLETH=pleth, RESP=ecg, EMG=9 * NOISE, II=breath)
    with cautioned("not-ecg"):
        screening = screen_recording(channels)
    assert [lead.name for lead in screening.recording.leads()] == ["V1", "RESP"]
    assert screening.not_ecg == ("PLETH", "EMG", "II")
    assert codes(screening.recording.lead(0)) == ["not-ecg"]


@pytest.mark.parametrize("mv", [np.sin(6 * TIME_S), 3.0 * during(30, 30.1), pulses(0, 60)])
def test_a_test_signal_passes_whole(mv):
    with cautioned("no-ecg"):
        screening = screen_recording(recording(mv))
    np.testing.assert_array_equal(screening.recording.lead(0).samples, mv)


@pytest.mark.parametrize(
    ("sign", "step", "factor", "code"),
    [
        (1, 1, 1, None),
        (-1, -1, 1, "backwards"),
        (-1, 1, 1, "inverted"),
        (1, 1, 2, "time-scale"),
        (1, 1, 0.5, "time-scale"),
    ],
)
def test_slips_of_direction_polarity_and_time_are_named(ecg, sign, step, factor, code):
    leads = recording(sign * ecg[::step], rate_hz=RATE * factor).leads()
    assert codes(shape_cautions(leads, [0])) == ([code] if code else [])


@pytest.mark.parametrize("rate_bpm", [95, 105, 118, 130, 150, 170])
def test_a_fast_ecg_does_not_look_backwards(rate_bpm):
    leads = synthetic_ecg(20, RATE, heart_rate_bpm=rate_bpm).recording.leads()
    assert not any("backwards" in codes(shape_cautions([lead], [0])) for lead in leads)


def test_the_reported_fast_ecg_draws_no_caution(data):
    leads = read_recording(data / "cases/answers/forward_118_bpm.csv").leads()
    assert not any(shape_cautions(leads, [0]))


def test_size_is_judged_by_the_tallest_lead_and_by_pulses():
    doubted = [any(size_cautions(mv)) for mv in ([0.1, 1], [0.002], [1, 900], [np.nan])]
    assert doubted == [False, True, True, False]
    lead = Signal.from_array(pulses(5, 20) + NOISE, RATE)
    assert list(pulse_cautions(lead, 1)) == []
    assert codes(pulse_cautions(lead, -1)) == ["inverted"]
    assert codes(pulse_cautions(lead.map(lambda mv: 2 * mv), 1)) == ["pulse-size"]


def test_real_records_draw_few_cautions_and_most_reversals_are_seen(data):
    paths = sorted((data / "qtdb").glob("sele*.hea"))
    doubted, backwards = [], []
    for record in (read_recording(path).excerpt(0, 120) for path in paths):
        screening, leads = screen_recording(record), record.leads()
        assert screening.cautions == screening.not_ecg == ()
        doubted.append(any(shape_cautions(leads, screening.clear_s)))
        turned = [Signal.from_array(-lead.samples[::-1], lead.rate_hz) for lead in leads]
        backwards.append("backwards" in codes(shape_cautions(turned, [90])))
    assert np.mean(doubted) <= 0.12
    assert np.mean(backwards) > 0.7


def test_a_real_clipped_lead_and_a_real_tapes_pulses_are_found(data):
    clipped = screen_recording(read_recording(data / "qtdb" / "sel42").excerpt(60, 120))
    assert [(s.lead, s.kind) for s in clipped.stretches] == [(0, "clipping")]
    tape = screen_recording(read_recording(data / "ltafdb" / "ltaf10_lead0"))
    [train] = [s for s in tape.stretches if s.kind == "calibration pulses"]
    assert (train.start_s, train.end_s) == pytest.approx((10, 33), abs=1.5)
    assert tape.cautions == ()
