"""The analyses take what a user has in hand, and keep all that is known of it."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from holterbench.analysis import (
    analyse_motility,
    analyse_reflux,
    analyse_st,
    find_beats,
    screen_recording,
)
from holterbench.analysis.screening.stated_filters import high_pass_cautions
from holterbench.report import save_motility, save_ph, save_st
from holterbench.signals import (
    Event,
    InputError,
    Recording,
    Signal,
    synthetic_ecg,
    write_recording,
)
from holterbench.signals.cautions import Caution
from holterbench.signals.lineage import AppliedCorrection, StatedFilters
from tests.support.cautions import cautioned, codes
from tests.support.st_records import trapezoid

ECG = synthetic_ecg(30, 250).recording
FIRST, SECOND = ECG.signals[:2]
BREATH = Signal.from_array(np.sin(np.arange(7500) / 170), 250, name="RESP")
OLD = Caution("poor-fit", "the model fits poorly")


def pole(hz):
    return np.array([-0.1 / (0.1 + 1j * hz)])


def corrected(lead, errors):
    return replace(lead, correction=AppliedCorrection("mine", "inverse", errors))


def stating(lead, corner_hz):
    return replace(lead, stated_filters=StatedFilters(corner_hz, 40.0))


def assert_same_as_file(table, path):
    written, given = pd.read_csv(path), pd.DataFrame(table)
    assert list(given) == list(written) and len(given) == len(written) > 0
    numbers = given.select_dtypes(["number", "bool"]).astype(float)
    np.testing.assert_allclose(numbers, written[list(numbers)], rtol=1e-6)


def test_every_kind_of_source_gives_the_same_analysis(tmp_path):
    recording = Recording((FIRST, SECOND))
    write_recording(recording, tmp_path / "ecg.hea")
    expected = analyse_st([FIRST, SECOND])
    samples = np.column_stack([FIRST.samples, SECOND.samples])
    for source in (str(tmp_path / "ecg.hea"), recording, screen_recording(recording), samples):
        analysis = analyse_st(source, rate_hz=250)
        assert analysis.resting_uv == pytest.approx(expected.resting_uv, abs=1)
        assert analysis.cautions == ()
        beats = find_beats(source, rate_hz=250)
        assert beats.time_s == pytest.approx(expected.beats.time_s, abs=0.002)
    assert analyse_st(FIRST).lead_names == (FIRST.name,)
    with pytest.raises(TypeError, match="a path, a recording"):
        analyse_st({"lead": FIRST})


def test_a_recording_is_screened_and_a_list_is_taken_as_it_is():
    analysis = analyse_st(Recording((BREATH, FIRST)))
    assert analysis.lead_names == (FIRST.name,) and "RESP" in analysis.notes[0]
    with cautioned("st-unmeasured"):
        assert analyse_st([BREATH, FIRST]).lead_names == ("RESP", FIRST.name)
    with cautioned("not-ecg"):
        assert screen_recording([BREATH, FIRST]).lead_names == ("RESP", FIRST.name)
    with cautioned("implausible-size"):
        analyse_st(20 * FIRST.samples, rate_hz=250)


@pytest.mark.parametrize("analyse", [analyse_st, find_beats])
def test_a_lead_brings_its_recordings_cautions_and_its_own_clipping(analyse):
    mv = np.where(np.arange(7500) < 2000, 2 * FIRST.samples, FIRST.samples)
    clipped = Signal.from_array(np.minimum(mv, 1.1 * FIRST.samples.max()), 250, name="high")
    leads = screen_recording(Recording((clipped, SECOND), cautions=(OLD,))).recording.leads()
    own = ["clipped", "clipped-tips"] if analyse is analyse_st else ["clipped"]
    with cautioned(*own):
        found = analyse(leads)
    assert codes(found) == ["poor-fit", *own]
    assert found.cautions[1].lead == "high" and found.cautions[1].span_s[1] < 8
    assert codes(pickle.loads(pickle.dumps(found))) == codes(found)
    assert codes(analyse(leads[1:])) == ["poor-fit"]


def test_each_lead_has_the_intervals_of_its_own_correction():
    alone, both = (analyse_st([FIRST, SECOND], response_errors=e) for e in (None, pole))
    own = analyse_st([corrected(FIRST, pole), corrected(SECOND, pole)])
    assert own.resting_margin_uv == both.resting_margin_uv
    assert own.with_response_errors and own.intervals_cover == both.intervals_cover
    mixed = analyse_st([FIRST, corrected(SECOND, pole)])
    assert mixed.resting_margin_uv == (alone.resting_margin_uv[0], both.resting_margin_uv[1])
    assert mixed.resting_margin_uv[1] > alone.resting_margin_uv[1] + 10
    assert not mixed.with_response_errors
    assert f"only in lead 1 ({SECOND.name})" in mixed.intervals_cover
    given = analyse_st(corrected(SECOND, pole), response_errors=lambda hz: pole(hz) / 4)
    assert given.resting_margin_uv[0] < own.resting_margin_uv[1] / 2
    with pytest.raises(InputError, match="length of 1, for 2 leads"):
        analyse_st([FIRST, SECOND], response_errors=[pole])


def test_a_correction_without_its_uncertainty_is_owned_up_to():
    with cautioned("uncertainty-not-stored"):
        analysis = analyse_st(corrected(FIRST, None))
    assert "not the correction's uncertainty" in analysis.intervals_cover
    assert analyse_st(corrected(FIRST, None), response_errors=pole).cautions == ()


def test_a_stated_high_pass_above_the_diagnostic_one_draws_one_caution():
    with cautioned("stated-high-pass"):
        (found,) = analyse_st([stating(FIRST, 0.5), stating(SECOND, 0.5)]).cautions
    assert "0.5 Hz" in found and "0.05 Hz" in found and found.lead == ""
    differing = high_pass_cautions([stating(FIRST, 0.06), stating(SECOND, 0.67), FIRST])
    assert [each.lead for each in differing] == [FIRST.name, SECOND.name]
    harmless = [stating(FIRST, hz) for hz in (None, 0, 0.05, 1 / (2 * np.pi * 3))]
    assert not any(high_pass_cautions([*harmless, corrected(stating(FIRST, 0.5), pole)]))


def test_st_tables_are_its_files_and_its_report_shows_each_leads_past(tmp_path):
    ecg = synthetic_ecg(200, 250, st_shift_uv={0: trapezoid(70, 130, -250)}).recording
    leads = stating(ecg.signals[0], 0.05), corrected(ecg.signals[1], pole)
    recording = Recording(leads, cautions=(OLD,))
    analysis = analyse_st(recording)
    save_st(analysis, recording, str(tmp_path / "new"))
    for name in ("beats", "episodes", "trend"):
        assert_same_as_file(getattr(analysis, f"{name}_table")(), tmp_path / f"new/{name}.csv")
    assert list(analysis.beats.table()) == list(analysis.beats_table())[:4]
    summary = json.loads((tmp_path / "new/summary.json").read_text("utf-8"))
    assert codes(summary) == ["poor-fit"]
    first, second = summary["leads"]
    assert (first["stated_filters"]["high_pass_hz"], first["correction"]) == (0.05, None)
    assert second["correction"] == {"model": "mine", "method": "inverse"}
    page = (tmp_path / "new/report.html").read_text("utf-8")
    assert "high-pass 0.05 Hz, low-pass 40 Hz" in page and "mine (inverse)" in page


def test_reflux_from_an_array_or_a_file_with_its_diary(tmp_path):
    ph = np.where(np.arange(3600) // 100 == 7, 2.5, 6.5)
    with cautioned("short-study"):
        assert analyse_reflux(ph, rate_hz=1).episodes_table()["start_s"] == [700]
    recording = Recording((Signal.from_array(ph, 1, "pH", "pH"),), cautions=(OLD,))
    (tmp_path / "d.csv").write_text("time,event\n09:00,start\n09:12,pain\n")
    with cautioned("short-study", "diary-posture"):
        analysis = analyse_reflux(recording, str(tmp_path / "d.csv"))
    assert analysis.symptoms.index_pct == 100
    save_ph(analysis, recording, str(tmp_path / "new"))
    summary = json.loads((tmp_path / "new/summary.json").read_text("utf-8"))
    assert codes(summary) == ["poor-fit", "diary-posture", "short-study"]
    assert_same_as_file(analysis.episodes_table(), tmp_path / "new/episodes.csv")
    assert_same_as_file(analysis.trend_table(), tmp_path / "new/trend.csv")


def test_motility_from_an_array_or_a_recording_with_its_button(tmp_path):
    mmhg = np.array([60 * np.exp(-((np.arange(600) / 10 - at_s) ** 2) / 2) for at_s in (20, 23)])
    assert analyse_motility(mmhg, rate_hz=10).counts["propagated"] == 1
    named = zip(mmhg[::-1], ("distal", "proximal"), strict=True)
    channels = [Signal.from_array(row, 10, "mmHg", name) for row, name in named]
    assert analyse_motility(channels).counts["retrograde"] == 1
    recording = Recording((*channels, FIRST), events=(Event(18, "swallow"),), cautions=(OLD,))
    with cautioned("channel-order"):
        analysis = analyse_motility(recording)
    assert analysis.by_code()["swallow"]["counts"]["propagated"] == 1
    save_motility(analysis, recording, channels[::-1], None, str(tmp_path / "new"))
    summary = json.loads((tmp_path / "new/summary.json").read_text("utf-8"))
    assert codes(summary) == ["poor-fit", "channel-order"]
    assert_same_as_file(analysis.table(), tmp_path / "new/contractions.csv")
