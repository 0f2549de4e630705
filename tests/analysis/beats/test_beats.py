from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from holterbench.analysis import find_beats
from holterbench.analysis.beats.finder import Blocks, beats_in_window
from holterbench.analysis.beats.window import EcgWindow
from holterbench.signals import InputError, Signal, synthetic_ecg
from holterbench.signals.synthetic.ecg import (
    BIPHASIC,
    DEFAULT_MORPHOLOGIES,
    DOMINANT_R,
    WIDE_COMPLEX,
)
from holterbench.validation import score_beats
from holterbench.validation.scoring.beats import BeatScore

RATE_HZ = 250


def two_leads(duration_s=60, **options):
    ecg = synthetic_ecg(duration_s, RATE_HZ, morphologies=[DOMINANT_R, BIPHASIC], **options)
    mv = np.array([lead.samples for lead in ecg.recording.leads()])
    return ecg, mv + np.random.default_rng(0).normal(0, 0.01, mv.shape)


def beats_of(mv):
    return find_beats([Signal.from_array(row, RATE_HZ) for row in mv])


def assert_true_to(ecg, beats, tolerance_s=0.012):
    assert beats.time_s == pytest.approx(ecg.time_s, abs=0.04)
    assert beats.normal[1:-1].all()
    normal = beats.normal
    assert beats.qrs_onset_s[normal] == pytest.approx(ecg.qrs_onset_s[normal], abs=tolerance_s)
    assert beats.j_point_s[normal] == pytest.approx(ecg.j_point_s[normal], abs=tolerance_s)


@pytest.mark.parametrize("rate_hz", [100, 128, 257.3, 360, 1000, 2000])
def test_any_sample_rate(rate_hz):
    ecg = synthetic_ecg(10, rate_hz)
    assert_true_to(ecg, find_beats(ecg.recording.leads()))


@pytest.mark.parametrize("rate_bpm", [40, 70, 120, 180])
@pytest.mark.parametrize("shape", [*DEFAULT_MORPHOLOGIES, WIDE_COMPLEX], ids=lambda s: s.name)
def test_any_one_lead_at_any_heart_rate(shape, rate_bpm):
    ecg = synthetic_ecg(20, heart_rate_bpm=rate_bpm, morphologies=[shape])
    assert_true_to(ecg, find_beats(ecg.recording.leads()))


def test_polarity_offset_and_unit_change_nothing():
    _, mv = two_leads()
    changed = [Signal.from_array(9000 - 1000 * row, RATE_HZ, "uV") for row in mv]
    assert find_beats(changed).j_point_s == pytest.approx(beats_of(mv).j_point_s, nan_ok=True)


def test_leads_may_differ_in_rate_and_length():
    ecg = synthetic_ecg(30, 500)
    other = synthetic_ecg(30, 128).recording.signals[1].excerpt(0, 15)
    assert_true_to(ecg, find_beats([other, ecg.recording.signals[0]]))


@pytest.mark.parametrize("rate_bpm", [61, 97, 143])
def test_no_beat_is_lost_or_doubled_between_blocks(rate_bpm, monkeypatch):
    monkeypatch.setattr("holterbench.analysis.beats.finder.BLOCK_S", 4.0)
    ecg, mv = two_leads(heart_rate_bpm=rate_bpm)
    assert_true_to(ecg, beats_of(mv))


def test_a_long_recording_is_read_in_blocks_with_progress():
    ecg, mv = two_leads(1800)
    sizes, fractions = [], []

    def read(start, stop):
        sizes.append(stop - start)
        return mv[0, start:stop]

    lead = Signal(read, mv.shape[1], RATE_HZ)
    assert_true_to(ecg, find_beats([lead], progress=lambda _, done: fractions.append(done)))
    assert max(sizes) < 950 * RATE_HZ
    assert fractions == sorted(fractions) and fractions[-1] == 1


@pytest.mark.parametrize("span", [slice(None), slice(5000, 10000)], ids=["always", "a while"])
@pytest.mark.parametrize("fault", ["missing", "flat", "noise", "hum"])
def test_one_bad_lead_does_no_harm(fault, span):
    ecg, mv = two_leads()
    count = len(mv[0, span])
    mv[0, span] = {
        "missing": np.nan,
        "flat": 5.0,
        "noise": np.random.default_rng(1).normal(0, 1, count),
        "hum": 2 * np.sin(2 * np.pi * 50 * np.arange(count) / RATE_HZ),
    }[fault]
    assert_true_to(ecg, beats_of(mv))


@pytest.mark.parametrize("filler", [np.nan, 0.0, 9.0])
@pytest.mark.parametrize("gap_s", [(0, 20), (20, 40), (40, 60), (10, 60)])
def test_a_gap_in_all_leads_holds_no_beat_and_spoils_no_other(gap_s, filler):
    ecg, mv = two_leads()
    first_s, last_s = gap_s
    mv[:, first_s * RATE_HZ : last_s * RATE_HZ] = filler
    beats = beats_of(mv)
    assert not ((beats.time_s > first_s + 0.1) & (beats.time_s < last_s - 0.1)).any()
    near_gap = [(first_s - 0.5, last_s + 0.5)]
    score = score_beats(ecg.time_s, beats.time_s[beats.normal], start_s=0, left_out_s=near_gap)
    assert (score.missed, score.extra) == (0, 0)


@pytest.mark.parametrize("leads", [1, 3])
@pytest.mark.parametrize("memory", [0, 0.9, 0.999])
def test_noise_has_no_normal_beat(memory, leads):
    white = np.random.default_rng(2).normal(0, 0.2, (leads, 600 * RATE_HZ))
    assert not beats_of(lfilter([1], [1, -memory], white)).normal.any()


def test_hours_of_noise_have_no_normal_beat_and_the_work_does_not_pile_up():
    white = np.random.default_rng(3).normal(0, 0.2, 2 * 3600 * RATE_HZ)
    lead = Signal.from_array(lfilter([1], [1, -0.9], white), RATE_HZ)
    blocks = [
        (len(block.window), beats_in_window(block.window).normal.sum()) for block in Blocks([lead])
    ]
    samples, normal = np.sum(blocks, axis=0)
    assert len(lead) <= samples < 1.1 * len(lead)
    assert normal == 0


@pytest.mark.parametrize("frequency_hz", [1, 5, 10, 50])
def test_a_sine_has_no_normal_beat(frequency_hz):
    sine = np.sin(2 * np.pi * frequency_hz * np.arange(30 * RATE_HZ) / RATE_HZ)
    assert not beats_of([sine]).normal.any()


@pytest.mark.parametrize("length", [0, 1, 100, 300, 5000])
@pytest.mark.parametrize("filler", [0.0, np.nan])
def test_nothing_gives_no_beats(filler, length):
    assert len(beats_of(np.full((2, length), filler))) == 0


@pytest.mark.parametrize("duration_s", [1.1, 1.6, 2.5])
def test_a_beat_or_two_are_found(duration_s):
    ecg, mv = two_leads(duration_s)
    assert beats_of(mv).time_s == pytest.approx(ecg.time_s, abs=0.04)


def spliced(pattern):
    """Beats of the given shapes, each after its interval in seconds."""
    mv = np.zeros(round((sum(gap_s for _, gap_s in pattern) + 1) * RATE_HZ))
    at = 0
    for shape, gap_s in pattern:
        beat = synthetic_ecg(0.95, RATE_HZ, morphologies=[shape]).recording.signals[0].samples
        mv[at : at + len(beat)] += beat if at else 0
        at += round(gap_s * RATE_HZ)
    return mv


def test_early_beats_are_labelled_by_their_shape():
    sinus = [(DOMINANT_R, 0.9)] * 10
    early = (DOMINANT_R, 0.55)
    pattern = [*sinus, early, (WIDE_COMPLEX, 1.25), *sinus, early, (DOMINANT_R, 1.0), *sinus]
    assert "".join(beats_of([spliced(pattern)]).label) == f"{'N' * 10}V{'N' * 11}S{'N' * 10}"


def test_in_bigeminy_the_early_shape_is_not_the_normal_one():
    pattern = [(DOMINANT_R, 0.55), (WIDE_COMPLEX, 1.1)] * 20
    assert "".join(beats_of([spliced(pattern)]).label) == "V" + "NV" * 19


def test_a_lasting_change_of_shape_stays_normal():
    pattern = [(DOMINANT_R, 0.9)] * 80 + [(BIPHASIC, 0.9)] * 50
    assert beats_of([spliced(pattern)]).normal.all()


def test_a_long_ventricular_run_does_not_become_normal():
    pattern = [(DOMINANT_R, 0.9)] * 80 + [(WIDE_COMPLEX, 0.6)] * 50
    assert beats_of([spliced(pattern)]).normal.sum() == 79


@pytest.mark.parametrize("rate_hz", [250, 360, 1000])
def test_a_pacing_spike_is_no_beat_of_its_own(rate_hz):
    ecg = synthetic_ecg(30, rate_hz, morphologies=[replace(WIDE_COMPLEX, p_mv=0)])
    mv = ecg.recording.signals[0].samples
    for lead_s in (0.0, 0.18):
        mv[np.rint((ecg.qrs_onset_s - lead_s) * rate_hz).astype(int)] += 5
    beats = find_beats([Signal.from_array(mv, rate_hz)])
    assert score_beats(ecg.time_s, beats.time_s, start_s=0) == BeatScore(len(ecg.time_s), 0, 0)
    assert beats.normal.mean() > 0.9


def test_an_st_shift_does_not_move_the_j_point():
    _, level = two_leads()
    _, shifted = two_leads(st_shift_uv={0: lambda time_s: np.full_like(time_s, -300)})
    moved_s = beats_of(shifted).j_point_s - beats_of(level).j_point_s
    assert np.nanmax(np.abs(moved_s)) < 0.006


def test_a_sliding_window_agrees_with_the_whole():
    _, mv = two_leads()
    whole = beats_of(mv)
    part = beats_in_window(EcgWindow.from_array(mv[:, 20 * RATE_HZ : 30 * RATE_HZ], RATE_HZ), 20)
    expected_s = whole.j_point_s[(whole.time_s > 21) & (whole.time_s < 29)]
    inside = (part.time_s > 21) & (part.time_s < 29)
    assert part.j_point_s[inside] == pytest.approx(expected_s, abs=0.004)


@pytest.mark.parametrize(
    ("leads", "cause"),
    [
        ([], "at least one"),
        ([Signal.from_array(np.zeros(99), 10, name="slow")], "'slow' is sampled at 10 Hz"),
        ([Signal.from_array(np.zeros(99), 250, "mmHg")], "not a voltage"),
    ],
)
def test_what_is_no_ecg_is_refused(leads, cause):
    with pytest.raises(InputError, match=cause):
        find_beats(leads)
