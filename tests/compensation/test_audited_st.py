import json
from dataclasses import replace

import numpy as np
import pytest

import holterbench as hb
from holterbench.analysis import EpisodeRule
from holterbench.signals import Recording, Signal, read_recording, write_recording
from holterbench.signals.cautions import withheld
from holterbench.signals.lineage import StatedFilters
from tests.support.cautions import cautioned
from tests.support.ectopic_ecg import RATE_HZ, high_passed

BY_RECORDER = "high-pass in the recorder could account for"


def drawn(duration_s, height_mv=lambda at_s: 1.8, st_mv=0.0):
    """A tall R wave at 60 bpm, on a flat baseline."""
    time_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    after_s = (time_s + 0.3) % 1 - 0.3

    def wave(centre_s, sd_s):
        return np.exp(-0.5 * ((after_s - centre_s) / sd_s) ** 2)

    mv = height_mv(time_s) * wave(0, 0.016) + 0.1 * wave(-0.17, 0.02) + 0.15 * wave(0.3, 0.04)
    mv += st_mv * (np.tanh(after_s / 0.01) - np.tanh((after_s - 0.3) / 0.05)) / 2
    return mv + np.random.default_rng(0).normal(0, 0.005, len(mv))


def recording(mv, **facts):
    return Recording([replace(Signal.from_array(mv, RATE_HZ, name="V5"), **facts)], name="drawn")


def test_false_st_is_named_in_the_verdict_on_the_terminal_in_json_and_in_the_report(cli, tmp_path):
    write_recording(recording(high_passed(drawn(60), 0.5)), tmp_path / "drawn.hea")
    out = cli("st", tmp_path / "drawn.hea", "-o", tmp_path / "out").out
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    for told in (out, summary["verdict"], (tmp_path / "out/report.html").read_text()):
        assert BY_RECORDER in told
    (exposed,) = summary["audit"]["exposure"]
    assert exposed["share_uv"] == pytest.approx(summary["leads"][0]["resting_uv"], abs=10)
    assert (summary["slow_content"], summary["warnings"]) == ("unknown", [])


def test_with_no_finding_or_one_that_it_cannot_explain_the_share_is_only_a_note():
    for st_mv in (0.0, 0.3):
        analysis = hb.analyse_st(recording(drawn(60, st_mv=st_mv)))
        assert BY_RECORDER not in analysis.verdict and not analysis.cautions
        assert "0.5 Hz high-pass" in analysis.notes[-1]


def test_kept_wander_clears_a_true_depression():
    mv = drawn(400, st_mv=-0.15)
    assert BY_RECORDER in hb.analyse_st(recording(mv[:15_000])).verdict
    drift_mv = 0.001 * np.cumsum(np.random.default_rng(1).normal(size=len(mv)))
    cleared = hb.analyse_st(recording(mv + drift_mv))
    assert "depressed" in cleared.verdict and cleared.high_pass is None


@pytest.mark.parametrize("rule", [EpisodeRule(), EpisodeRule(reference_s=(0, 60))])
def test_a_change_that_a_growing_qrs_makes_behind_a_filter_is_named(rule):
    mv = drawn(420, lambda at_s: np.interp(at_s, [150, 160, 280, 290], [0.8, 2.2, 2.2, 0.8]))
    analysis = hb.analyse_st(recording(high_passed(mv, 0.5)), rule=rule)
    found_uv = [e.peak_uv for e in analysis.episodes] + [s.size_uv for s in analysis.shifts]
    shares_uv = [*analysis.high_pass.episode_uv, *analysis.high_pass.shift_uv]
    assert shares_uv == pytest.approx(found_uv, abs=20) and BY_RECORDER in analysis.verdict


def test_a_stated_corner_is_the_one_that_counts(data):
    with cautioned("stated-high-pass"):
        analysis = hb.analyse_st(data / "cases/answers/stated_high_pass.edf")
    assert analysis.high_pass.corner_hz == 0.67
    assert analysis.high_pass.level_uv == pytest.approx(analysis.resting_uv, abs=10)
    diagnostic = recording(drawn(60, st_mv=-0.15), stated_filters=StatedFilters(0.05))
    assert BY_RECORDER not in hb.analyse_st(diagnostic).verdict


@pytest.mark.parametrize("kind", ["two_poles", "zero_phase"])
def test_a_class_preset_names_its_assumption_and_its_variant_holds_the_truth(data, kind, tmp_path):
    path = data / "cases/answers" / kind
    write_recording(hb.load_corrected(path, "monitor-0.5").recording, tmp_path / "corrected.hea")
    for analysis in (
        hb.analyse_st(path, "monitor-0.5"),
        hb.analyse_st(read_recording(tmp_path / "corrected.hea")),
    ):
        assert "one pole and its phase lead" in analysis.notes[-1] and not analysis.cautions
    variant = "monitor-0.5-" + kind.removesuffix("s").replace("_", "-")
    assert hb.analyse_st(path, variant).resting_uv[0] == pytest.approx(-123, abs=5)


def test_a_model_of_a_simulator_at_60_bpm_draws_no_caution(data):
    fit = hb.fit_simulator(data / "set_st/m6_N1")
    with withheld():
        analysis = hb.analyse_st(data / "set_st/m6_E03", fit)
    assert "narrow-measurement" not in [each.code for each in analysis.cautions]
    assert any("extrapolated" in note for note in analysis.notes)


def test_st_and_audit_count_the_same_beats_with_a_model(data):
    record = read_recording(data / "mitdb/208").excerpt(0, 240)
    with withheld():
        loaded = hb.load_corrected(record, "monitor-0.5")
        beside = loaded.audited(hb.find_beats(loaded)).audit
        assert beside.finding == hb.audit(record, "monitor-0.5").finding
