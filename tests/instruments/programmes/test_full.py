import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

from holterbench.instruments import design_programme, load_plan, play_programme
from holterbench.instruments.programmes.files import save_plan
from holterbench.signals import InputError, read_recording

SAMPLE = Path(__file__).parents[2] / "samples" / "plan-v2.json"
FULL = design_programme("full")


def of_kind(programme, kind):
    return [s for s in programme.segments if s.waveform and s.waveform.kind == kind]


def test_it_takes_under_twelve_minutes_and_fits_a_generator_and_the_limit():
    assert FULL.duration_s <= 720 and len(FULL.pieces) == 1
    assert max(len(each.table_mv) for each in FULL.segments) <= 16_384
    assert 9.99 < np.ptp(FULL.signal().samples) <= 10


def test_each_ecg_has_the_st_segment_that_it_claims():
    cases = []
    for segment in of_kind(FULL, "ecg"):
        ecg = segment.waveform
        uv = 1000 * segment.sampled_mv(round(segment.period_s * 9000))[::9]
        # The table opens with the P wave, so the QRS lasts from 110 to 200 ms.
        assert np.ptp(uv[61:110]) < 0.01
        assert uv[260] - uv[85] == pytest.approx(ecg.st_uv, abs=0.01)
        assert (uv[279] - uv[201]) / 0.078 == pytest.approx(ecg.slope_uv_per_s, abs=0.1)
        qrs = uv[110:200] - uv[85]
        assert (qrs.max() > -qrs.min()) == (ecg.morphology == "dominant R")
        cases.append((ecg.st_uv, round(60 * ecg.cycles / segment.period_s)))
    levels, rates = zip(*cases, strict=True)
    assert (min(levels), max(levels), min(rates), max(rates)) == (-400, 400, 45, 150)
    assert len(set(rates)) == len(rates)


@pytest.mark.parametrize("points", [8192, 16_000, 40_000])
def test_the_impulse_keeps_its_area_in_any_generators_memory(points):
    (impulse,) = of_kind(FULL, "impulse")
    table = impulse.sampled_mv(points)
    assert (table.max(), table.mean() * impulse.period_s) == pytest.approx((3.0, 0.3))


@pytest.mark.parametrize("seconds", [30, 31.5, 45, 60, 100, 180, 300, 660])
def test_pieces_leave_slack_and_hold_every_kind_of_signal(seconds):
    programme = design_programme("full", max_seconds=seconds)
    assert 2 <= len(programme.pieces) <= 6
    assert max(each.duration_s for each in programme.pieces) <= seconds - 4 + 1e-9
    assert all(of_kind(programme, kind) for kind in ("ecg", "impulse", "silence", "sine"))


def test_a_plan_of_version_2_still_means_the_same_signal():
    sums = [np.abs(each.signal().samples).sum() for each in load_plan(SAMPLE).pieces]
    assert sums == pytest.approx([7093.63, 4906.76, 4244.21, 2546.27, 300.0, 24458.75], abs=0.02)


def test_only_a_full_plan_needs_version_2(tmp_path):
    for programme, version in ((FULL, 2), (design_programme("multisine"), 1)):
        save_plan(programme, tmp_path / "p.json", force=True)
        assert json.loads((tmp_path / "p.json").read_text())["format_version"] == version
        assert load_plan(tmp_path / "p.json") == programme


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("kind", "square", "not 'square'"),
        ("cycles", 0, "cycles"),
        ("cycles", 900, "at the quickest"),
        ("morphology", "wide", "dominant R"),
        ("st_uv", 1e30, "at most"),
    ],
)
def test_a_damaged_waveform_is_named(tmp_path, key, value, message):
    document = json.loads(SAMPLE.read_text())
    document["segments"][2]["waveform"][key] = value
    (tmp_path / "p.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"segment 3: .*{message}"):
        load_plan(tmp_path / "p.json")


def test_the_pieces_of_a_sound_file_share_one_full_scale(cli, tmp_path):
    found = cli(
        "stimulus", "--method", "full", "--max-seconds", 30, "-o", tmp_path / "S.wav", "--json"
    ).json
    assert [Path(each).name for each in found["files"]] == [f"S-{n}.wav" for n in range(1, 7)]
    for path in found["files"][::3]:
        played_mv = found["full_scale_mv"] * soundfile.read(path)[0]
        np.testing.assert_allclose(played_mv, read_recording(path).signals[0].samples, 1e-6, 1e-12)
        assert 0.9 < played_mv.max() < 1.1


@pytest.mark.parametrize(("method", "seconds"), [("full", 10), ("full", "nan"), ("sine", 30)])
def test_pieces_that_cannot_be_made_are_refused(cli, tmp_path, method, seconds):
    outcome = cli(
        "stimulus", "--method", method, "--max-seconds", seconds, "-o", tmp_path / "S.csv"
    )
    assert outcome.status == 2 and "--max-seconds" in outcome.err
    assert not list(tmp_path.iterdir())


def test_pieces_are_not_played_end_to_end():
    with pytest.raises(InputError, match="in pieces"):
        play_programme(SAMPLE, "never opened")
