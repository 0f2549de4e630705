import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import fisher_exact

from holterbench.analysis import analyse_motility, analyse_reflux
from holterbench.analysis.diary.reader import Diary, DiaryEntry
from holterbench.analysis.reflux import scan as reflux_scan
from holterbench.analysis.reflux.score import load_norms, lyon_class
from holterbench.analysis.reflux.symptom_association import SymptomAssociation
from holterbench.chain import load_model, save_tape, simulate_tape
from holterbench.compensation import load_corrected
from holterbench.signals import InputError, Signal, read_recording, synthetic_ecg

pytestmark = pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
SAMPLE = Path(__file__).parents[2] / "samples" / "norms-v1.toml"


def trace(*steps, rate_hz=1.0):
    """Steps are (pH, seconds)."""
    levels, lengths_s = np.transpose(steps)
    return Signal.from_array(
        np.repeat(levels, (lengths_s * rate_hz).round().astype(int)), rate_hz, "pH"
    )


def diary(ph, *entries):
    return Diary(tuple(DiaryEntry(*entry) for entry in entries), ph.duration_s)


def spans(analysis):
    return [(episode.start_s, episode.end_s) for episode in analysis.episodes]


@pytest.mark.parametrize("rate_hz", [1, 8, 250])
def test_an_episode_ends_at_the_start_of_an_18_s_rise(rate_hz):
    almost_s = 18 - 1 / rate_hz
    steps = (4, 10), (3, 10), (6, almost_s), (5, 30 + 1 / rate_hz), (6, 18), (2, 5), (7, 60)
    analysis = analyse_reflux(trace(*steps, rate_hz=rate_hz))
    assert spans(analysis) == [(10, 68), (86, 91)]
    assert [episode.nadir_ph for episode in analysis.episodes] == [3, 2]
    assert analysis.total.acid_s == 15


def by_hand(samples, clearing):
    found, start, high = [], None, 0
    for index, value in enumerate(samples):
        high = high + 1 if value > 5 else 0
        if start is None and value < 4:
            start = index
        if start is not None and high == clearing:
            found.append((start, index + 1 - high))
            start = None
    return found + [(start, len(samples) - high)] * (start is not None)


@pytest.mark.parametrize("rate_hz", [0.1, 2])
def test_blocks_agree_with_a_walk_sample_by_sample(monkeypatch, rate_hz):
    monkeypatch.setattr(reflux_scan, "BLOCK_SAMPLES", 53)
    rng = np.random.default_rng(1)
    samples = np.repeat(rng.uniform(3, 7, 600), rng.integers(1, 40, 600))
    samples += rng.normal(0, 0.2, len(samples))
    expected = by_hand(samples, math.ceil(18 * rate_hz))
    found = spans(analyse_reflux(Signal.from_array(samples, rate_hz, "pH")))
    assert len(expected) > 20
    assert np.multiply(found, rate_hz) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("bad", [np.nan, -1, 0, 14, 99])
def test_bad_readings_leave_the_denominator_and_cut_an_episode(bad):
    ph = trace((6, 40), (2, 10), (bad, 5), (2, 10), (bad, 600), (3, 5), (6, 35), (bad, 9))
    analysis = analyse_reflux(ph)
    assert (analysis.valid_s, analysis.total.acid_pct) == (100, 25)
    assert spans(analysis) == [(40, 65), (665, 670)]
    assert [(e.cut_start, e.cut_end) for e in analysis.episodes] == [(False, True), (True, False)]


def test_posture_meals_and_their_exclusion():
    ph = trace((6, 1000), (3, 100), (6, 3600), (3, 100), (6, 1100), (3, 200), (6, 3900))
    noted = diary(ph, (900, "meal"), (1200, "meal_end"), (6000, "supine"), (8000, "upright"))
    analysis = analyse_reflux(ph, noted)
    assert [e.post_prandial for e in analysis.episodes] == [True, True, False]
    assert (analysis.supine.acid_pct, analysis.upright.acid_pct) == (5, 3.75)
    without = analyse_reflux(ph, noted, exclude_meals=True)
    assert (len(without.episodes), without.valid_s, without.total.acid_s) == (2, 9700, 300)


def test_what_cannot_be_known_is_not_zero():
    ph = trace((6, 100), (3, 100), (6, 100))
    alone = analyse_reflux(ph)
    assert [each.abnormal for each in alone.parameters[:2]] == [None, None]
    assert (alone.episodes[0].posture, alone.episodes[0].post_prandial) == (None, None)
    never_down = analyse_reflux(ph, diary(ph, (0, "start")))
    assert np.isnan([never_down.supine.acid_pct, never_down.composite_score]).all()
    assert math.isnan(never_down.symptoms.index_pct)
    with pytest.raises(InputError, match="no reading"):
        analyse_reflux(trace((np.nan, 100)))


# Table 5.1: supine, upright and total %, episodes, those over 5 min, the longest; then which of
# them its own "Normal" column makes abnormal. The prose gives PB only 5 and 6, but 2.5% > 1.2%.
TABLE_5_1 = {
    "PB": ((2.5, 3.0, 2.8, 28, 6, 40.2), {1, 5, 6}),
    "JF": ((11.8, 17.3, 15.4, 34, 18, 113.7), {1, 2, 3, 5, 6}),
    "BG": ((6.9, 11.7, 9.8, 18, 10, 70.3), {1, 2, 3, 5, 6}),
    "JN": ((9.9, 17.7, 14.6, 14, 12, 59.7), {1, 2, 3, 5, 6}),
    "BS": ((51.0, 31.0, 36.5, 54, 19, 203.5), {1, 2, 3, 4, 5, 6}),
}


def day_like(supine_pct, upright_pct, total_pct, count, long_count, longest_min):
    """A day with these figures. An episode lingers at pH 4.5 once its share of acid is spent."""
    night_s = round(86_400 * (upright_pct - total_pct) / (upright_pct - supine_pct))
    day_s = 86_400 - night_s
    acid_s = day_s * upright_pct / 100
    rest_s = max(330, (acid_s - 60 * longest_min) / (long_count - 2) + 10)
    lengths_s = np.array([rest_s] * (long_count - 2) + [60] * (count - long_count))
    night_acid_s = night_s * supine_pct / 100
    steps = [(2, night_acid_s), (4.5, 60 * longest_min - night_acid_s)]
    steps += [(7, night_s - 60 * longest_min)]
    lengths_s = np.append(lengths_s, 60 * longest_min - 1)
    for length_s in lengths_s:
        share_s = acid_s * length_s / lengths_s.sum()
        steps += [(2, share_s), (4.5, length_s - share_s), (7, 60)]
    ph = trace(*steps, (7, 86_400 - sum(length_s for _, length_s in steps)))
    return ph, diary(ph, (0, "supine"), (night_s, "upright"))


@pytest.mark.parametrize("patient", TABLE_5_1)
def test_the_thesis_patients_get_its_flags(patient):
    values, flags = TABLE_5_1[patient]
    analysis = analyse_reflux(*day_like(*values))
    assert [each.value for each in analysis.parameters] == pytest.approx(values, abs=0.05)
    assert {n for n, each in enumerate(analysis.parameters, 1) if each.abnormal} == flags
    assert analysis.summary()["composite"]["abnormal"]


def test_counts_are_judged_by_the_day():
    ph = trace(*[(3, 400), (7, 28_400)] * 30, rate_hz=0.1)
    long_ones = analyse_reflux(ph).parameters[4]
    assert (long_ones.value, long_ones.judged, long_ones.abnormal) == (30, 3, False)


def test_the_composite_follows_its_table(tmp_path):
    ph = trace((7, 43_200), (2, 864), (7, 42_336))
    noted = diary(ph, (43_200, "supine"))
    score = analyse_reflux(ph, noted, norms=load_norms(SAMPLE)).composite_score
    assert score == pytest.approx(2 / 1 + 0 + 1 / 2 + 1 / 20 + 1 / 1 + 14.4 / 5)
    (tmp_path / "n.toml").write_text(SAMPLE.read_text().replace("sd = 20", "sd = 0"))
    with pytest.raises(InputError, match=r"n\.toml: episodes: sd"):
        load_norms(tmp_path / "n.toml")


def test_lyon_limits():
    classes = ["normal", "inconclusive", "inconclusive", "abnormal"]
    assert [lyon_class(pct) for pct in (3.99, 4, 6, 6.01)] == classes


@pytest.mark.parametrize("cells", [(4, 2, 40, 674), (0, 5, 100, 600), (60, 240, 1000, 5900)])
def test_the_probability_is_fishers(cells):
    p = fisher_exact(np.reshape(cells, (2, 2)), alternative="greater").pvalue
    assert SymptomAssociation(*cells).probability_pct == pytest.approx(100 * (1 - p), abs=1e-8)


def test_symptoms_look_two_minutes_back():
    ph = trace((7, 250), (3, 20), (7, 700), (3, 20), (7, 210), (np.nan, 120), (7, 120))
    pains = [(time_s, "pain") for time_s in (380, 385, 960, 1400)]
    assert analyse_reflux(ph, diary(ph, *pains)).symptoms == SymptomAssociation(1, 1, 2, 6, 2)


def test_a_tape_capture_is_refused_until_it_is_restored(tmp_path):
    path, model = tmp_path / "tape.wav", load_model("medilog-mk1-pb3")
    ph = trace((6.5, 10), (2.5, 10), (6.5, 20), rate_hz=10)
    save_tape(simulate_tape(synthetic_ecg(40, 250).recording, model, ph=ph), path)
    for analyse in (analyse_reflux, analyse_motility):
        for raw in (path, str(path), read_recording(path)):
            with pytest.raises(InputError, match=r"tape capture.*load_corrected.*model"):
                analyse(raw)
    assert analyse_reflux(load_corrected(path, model)).total.acid_pct == pytest.approx(25, abs=2)
    (tmp_path / "tape.tape.toml").unlink()
    with pytest.raises(InputError, match="raw levels"):
        analyse_reflux(path)
