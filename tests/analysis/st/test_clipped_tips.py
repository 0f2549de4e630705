"""The recorder here is built with SciPy, and the truth is the level of the unclipped lead."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from holterbench.analysis import analyse_st
from holterbench.compensation import load_corrected
from holterbench.signals import Signal, read_recording, synthetic_ecg, write_recording
from holterbench.signals.cautions import withheld
from holterbench.signals.dsp.tips import with_tips
from tests.support.cautions import cautioned, codes

ECG = synthetic_ecg(60, 250)
MV = ECG.recording.signals[0].samples
MV = 3 * MV / MV.max()
TIME_S = np.arange(len(MV)) / 250
RECORDED = lfilter(*butter(1, 0.5, "high", fs=250), MV)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "m.toml"
    stage = 'kind = "high-pass"\ncorner_hz = { value = 0.5, sd = 0.002 }'
    path.write_text(f"format_version = 1\n[[record]]\n{stage}\n")
    return path


def corrected_st(mv, model):
    with withheld():
        return analyse_st(load_corrected(mv, model, rate_hz=250))


@pytest.mark.parametrize("rate_hz", [250, 1000])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_parabola_is_filled_and_its_area_is_bounded(rate_hz, sign):
    time_s = np.arange(-0.2, 0.2, 1 / rate_hz)
    mv = sign * np.maximum(2 - 2 * (time_s / 0.05) ** 2, 0)
    known = np.abs(time_s) > 0.021
    cut = np.interp(time_s, time_s[known], mv[known])
    filled, now_known, tips = with_tips(cut, known, rate_hz)
    assert now_known.all()
    assert filled == pytest.approx(mv, abs=0.05)
    assert 1 < tips.area_mv_s[0] / (np.abs(mv - cut).sum() / rate_hz) < 2.5


def test_cut_tips_leave_the_level_and_are_flagged():
    with cautioned("clipped", "clipped-tips"):
        clipped = analyse_st(np.minimum(MV, 1.8), rate_hz=250)
    assert clipped.measurable_fraction[0] == 1
    assert clipped.resting_uv == pytest.approx(analyse_st(MV, rate_hz=250).resting_uv, abs=5)
    assert np.nanmin(clipped.leads[0].extra["lost_area_uv_s"]) > 0


@pytest.mark.parametrize("rail_mv", [2.2, 1.3])
def test_with_a_model_the_interval_allows_for_the_lost_area(model, rail_mv):
    whole, clipped = (corrected_st(np.minimum(RECORDED, top), model) for top in (9, rail_mv))
    assert codes(clipped) == ["clipped", "clipped-tips"]
    assert abs(clipped.resting_uv[0] - whole.resting_uv[0]) < clipped.resting_margin_uv[0] < 150
    assert clipped.resting_margin_uv[0] > whole.resting_margin_uv[0] + 10
    assert np.nanmedian(clipped.level_margin_uv[0]) > np.nanmedian(whole.level_margin_uv[0]) + 10


def test_a_corrected_file_keeps_the_allowance_and_one_without_it_gives_no_level(model, tmp_path):
    with withheld():
        loaded = load_corrected(np.minimum(RECORDED, 1.6), model, rate_hz=250)
        write_recording(loaded.recording, tmp_path / "c.hea")
        direct, stored = analyse_st(loaded), analyse_st(tmp_path / "c.hea")
        lead = read_recording(tmp_path / "c.hea").lead(0)
        older = analyse_st([replace(lead, correction=replace(lead.correction, step_per_s=None))])
    assert lead.correction.step_per_s == pytest.approx(2 * np.pi * 0.5, rel=0.2)
    assert stored.resting_margin_uv == pytest.approx(direct.resting_margin_uv, rel=0.05)
    assert "clipped-tips" in codes(stored)
    assert older.measurable_fraction == (0,)


def test_a_qrs_that_lost_more_than_its_tip_spoils_the_levels_around_it():
    mv = np.where((np.abs(TIME_S - ECG.time_s[30]) < 0.05) & (MV > 1.2), np.nan, MV)
    mv[np.abs(TIME_S - ECG.time_s[30] - 0.28) < 0.02] = np.nan
    analysis = analyse_st([Signal.from_array(mv, 250)])
    assert analysis.beats.time_s == pytest.approx(ECG.time_s, abs=0.02)
    assert np.flatnonzero(~analysis.leads[0].measured[:-1]).tolist() == [29, 30, 31, 32]


def test_a_few_lost_packets_on_tips_are_not_called_clipping():
    lost = (np.abs(TIME_S - ECG.time_s[5::14, None]) < 0.05).any(axis=0) & (MV > 1.2)
    analysis = analyse_st([Signal.from_array(np.where(lost, np.nan, MV), 250)])
    assert analysis.cautions == ()
    assert analysis.leads[0].measured[:-1].all()


def test_a_lead_whose_t_waves_clip_too_gives_a_rate_and_no_level():
    with cautioned("st-unmeasured"):
        analysis = analyse_st([Signal.from_array(np.where(MV > 0.6, np.nan, MV), 250)])
    assert np.nanmedian(analysis.heart_rate_bpm) == pytest.approx(70, abs=1.5)


def test_the_reported_clipped_tips(data):
    with cautioned("clipped", "clipped-tips"):
        analysis = analyse_st(data / "cases/answers/clipped_tips")
    assert analysis.resting_uv[0] == pytest.approx(-123, abs=5)
