"""The one sentence that gives an ST analysis's findings."""

import json
from dataclasses import replace

import numpy as np
import pytest

import holterbench as hb
from holterbench.analysis import AssessedEpisode, StShift, StTrend, analyse_st
from holterbench.analysis.st.trend import trend_times_s
from holterbench.analysis.st.verdict import HighPassShare, duration_text
from holterbench.jobs import StTask
from holterbench.report import save_st
from holterbench.signals import Signal, synthetic_ecg, write_recording
from holterbench.signals.cautions import Caution, withheld
from holterbench.validation.study.st import compare_st
from tests.support.st_records import trapezoid

TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
TIME_S = trend_times_s(900)


@pytest.fixture(scope="module")
def resting():
    """Makes an analysis of 15 minutes whose leads keep given levels, or follow given courses."""
    real = analyse_st(synthetic_ecg(20, 125).recording.leads()[:1])

    def make(levels_uv, margin_uv=5.0, **fields):
        courses_uv = [uv + 0 * TIME_S for uv in levels_uv.values()]
        own = {
            "duration_s": 900,
            "lead_names": tuple(levels_uv),
            "leads": real.leads * len(levels_uv),
            "trends": tuple(StTrend(TIME_S, uv, uv) for uv in courses_uv),
            "resting_margin_uv": (margin_uv,) * len(levels_uv),
        }
        return replace(real, **own | fields)

    return make


def episode(lead, peak_uv, start_s=100, end_s=266, margin_uv=10, **cuts):
    interval = {"peak_low_uv": peak_uv - margin_uv, "peak_high_uv": peak_uv + margin_uv}
    place = lead, "+" if peak_uv > 0 else "-", start_s, end_s, peak_uv, start_s
    return AssessedEpisode(*place, **cuts, **interval, doubtful=abs(peak_uv) - margin_uv < 100)


def test_findings_are_given_in_figures(resting):
    assert resting({"V3": 0}).verdict == (
        "No ST episode or shift was found, and no lead is displaced."
    )
    assert resting({"V3": 0}, episodes=(episode(0, -164),)).verdict == (
        "V3 is depressed by 164 µV for 2 min 46 s."
    )
    assert resting({"I": 0, "II": 109, "aVF": 102}).verdict == (
        "II and aVF are elevated throughout, by 109 and 102 µV; no episode or shift was found."
    )


@pytest.mark.parametrize(
    ("rest_uv", "margin_uv", "words"),
    [
        (334, 63, "V1 is elevated"),
        (-105, 54, "V1 is depressed"),
        (-105, 56, "cannot tell whether V1 is displaced at rest (−105 ± 56 µV)"),
        (20, 81, "cannot tell"),
        (20, 79, "no lead is displaced"),
    ],
)
def test_it_cannot_tell_only_if_the_interval_leaves_it_open(resting, rest_uv, margin_uv, words):
    analysis = resting({"V1": rest_uv}, margin_uv)
    assert words in analysis.verdict
    assert analysis.cannot_tell == ("cannot tell" in analysis.verdict,)
    assert analysis.cannot_tell == ("cannot tell" in words,)


@pytest.mark.parametrize(
    ("before_uv", "rest_uv", "readings"),
    [
        (-120, -120, "is elevated from then on, or else was depressed until then"),
        (-180, -180, "is elevated from then on, or else was depressed until then"),
        (-290, 10, "was depressed until then, or else elevated from then on"),
    ],
)
def test_a_shift_has_two_readings_and_rest_is_the_start_or_nearer_zero(
    resting, before_uv, rest_uv, readings
):
    shift = StShift(0, 300, 300, 296, 304, qrs_changed=True)
    analysis = resting({"V1": before_uv + 300 * (TIME_S > 300)}, shifts=(shift,))
    assert analysis.verdict == (
        f"V1 rises by 300 µV after 5 min, with a change of the QRS, so it {readings}."
    )
    assert analysis.resting_uv == (rest_uv,)


def test_a_shift_that_returns_is_told_from_its_start(resting):
    shifts = StShift(0, 300, 290, 296, 304, True), StShift(0, 420, -300, 416, 424, True)
    verdict = resting({"V1": trapezoid(298, 422, 300, 4)(TIME_S)}, shifts=shifts).verdict
    assert verdict.startswith("V1 rises by 290 µV after 5 min and returns 2 min later")
    assert "is elevated in between, or else depressed before and after" in verdict


@pytest.mark.parametrize(
    ("found", "other"),
    [
        (episode(0, 200, 60, 800), "depressed before and after"),
        (episode(0, 200, 0, 60, cut_start=True), "depressed from then on"),
        (episode(0, -200, 840, 900, cut_end=True), "elevated until then"),
    ],
)
def test_an_episode_that_could_be_rest_has_two_readings(resting, found, other):
    assert resting({"V1": 0}, episodes=(found,)).verdict.endswith(f", or else {other}.")


def test_twelve_leads_and_fifty_episodes_stay_readable_and_hide_neither_sign(resting):
    episodes = (*(episode(n % 12, -105 - 5 * n) for n in range(49)), episode(3, 120))
    levels_uv = dict(zip(TWELVE, 150 + np.arange(12), strict=True))
    verdict = resting(levels_uv, episodes=episodes).verdict
    assert verdict.startswith("I is depressed by 345 µV") and len(verdict) < 260
    for words in ("49 such episodes", "cannot tell for 1", "aVR is elevated by 120", "V6 the most"):
        assert words in verdict


def test_what_limits_the_finding_is_said(resting):
    assert resting({"V1": np.nan}).verdict == "ST could not be measured."
    assert resting({"V1": 0, "V2": np.nan}).verdict.endswith("; V2 could not be measured.")
    assert "too short to show an episode" in resting({"V1": 0}, duration_s=10).verdict
    clipped = resting({"V1": -123}, cautions=(Caution("clipped-tips", "cut", "V1"),))
    assert clipped.verdict.endswith("clipped in V1; read the caution before you act.")


@pytest.mark.parametrize(
    ("rest_uv", "share_uv", "named"),
    [
        (-164, -108, True),
        (-400, -210, True),
        (-400, -190, False),
        (102, 5, False),
        (150, -90, False),
    ],
)
def test_a_high_pass_is_named_if_it_could_explain_the_finding(resting, rest_uv, share_uv, named):
    displaced = resting({"V1": rest_uv}, high_pass=HighPassShare(0.5, [share_uv]))
    share = HighPassShare(0.5, [0], [share_uv])
    changing = resting({"V1": 0}, episodes=(episode(0, rest_uv, margin_uv=1),), high_pass=share)
    for analysis in (displaced, changing):
        assert (f"could account for {abs(share_uv)} µV of that" in analysis.verdict) == named


def test_durations_are_in_words():
    texts = "45 s", "2 min", "2 min 46 s", "31 min", "1 h", "3 h 20 min"
    assert tuple(map(duration_text, (45, 120, 166, 1870, 3599, 12000))) == texts


def test_every_output_has_the_same_sentence(tmp_path):
    ecg = synthetic_ecg(240, 125, st_shift_uv={0: trapezoid(80, 9e9, 300, 4)})
    write_recording(ecg.recording, tmp_path / "ecg.hea")
    with withheld():
        result = StTask().run(tmp_path / "ecg.hea", tmp_path / "out")
        verdict = hb.analyse_st(tmp_path / "ecg.hea").verdict
    stored = json.loads((tmp_path / "out/summary.json").read_text("utf-8"))
    assert result.text.splitlines()[0] == stored["verdict"] == result.headline["verdict"] == verdict
    assert f"Verdict: {verdict}</h2>" in (tmp_path / "out/report.html").read_text("utf-8")
    (shift,) = stored["shifts"]
    assert (shift["lead"], shift["qrs_changed"]) == (0, False)
    assert (shift["time_s"], shift["size_uv"]) == pytest.approx((82, 300), abs=12)


def test_each_beats_note_has_the_deviations_as_epicmp_reads_them(tmp_path):
    import wfdb

    ecg = synthetic_ecg(240, 125, st_shift_uv={1: trapezoid(60, 140, -200, 10)}).recording
    first, second = ecg.leads()[:2]
    mv = second.samples.copy()
    mv[100 * 125 : 130 * 125] = np.nan
    leads = [first, Signal.from_array(mv, 125)]
    with withheld():
        save_st(analyse_st(leads), leads, tmp_path)
    (path,) = tmp_path.glob("*.qrs")
    marks = wfdb.rdann(str(path.with_suffix("")), "qrs")
    beats = np.flatnonzero(np.array(marks.symbol) == "N")
    for time_s, expected_uv in {30: (0, 0), 90: (0, -200), 115: (0, -200), 200: (0, 0)}.items():
        note = marks.aux_note[beats[np.abs(marks.sample[beats] - 125 * time_s).argmin()]]
        assert tuple(map(int, note.split())) == pytest.approx(expected_uv, abs=12)


@pytest.mark.parametrize(
    ("record", "time_s", "qrs_changed"),
    [("long_elevation", 300, False), ("elevation_with_qrs", 520, True)],
)
def test_an_elevation_that_stays_is_neither_hidden_nor_inverted(data, record, time_s, qrs_changed):
    with withheld():
        analysis = analyse_st(data / "cases/answers" / record)
    (shift,) = analysis.shifts
    assert not analysis.episodes and shift.qrs_changed == qrs_changed
    assert (shift.time_s, shift.size_uv) == pytest.approx((time_s, 300), abs=40)
    assert "so it is elevated from then on" in analysis.verdict


def test_an_acute_infarct_is_elevated_throughout(data):
    with withheld():
        verdict = analyse_st(data / "ptbdb/s0015lre").verdict
    assert verdict.startswith("II and aVF are elevated throughout, by 10")


def test_an_episode_that_is_a_shift_once_corrected_is_not_blamed_on_the_recorder(resting):
    recorded = resting({"V1": 0}, episodes=(episode(0, 200, 840, 900, cut_end=True),))
    shifted = resting({"V1": 0}, shifts=(StShift(0, 842, 200, 838, 846, False),))
    assert [row.verdict for row in compare_st(shifted, recorded)] == ["not comparable"]
    assert [row.verdict for row in compare_st(resting({"V1": 0}), recorded)] == [
        "made by the recorder"
    ]
