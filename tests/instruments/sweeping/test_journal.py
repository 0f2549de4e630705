import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from holterbench.instruments import Journal, SweepPlan
from holterbench.instruments.sweeping.procedure import summarise
from holterbench.signals import Caution, InputError
from tests.support.cautions import cautioned, codes

SAMPLE = Path(__file__).parents[2] / "samples" / "sweep-v1.journal"
PLAN = SweepPlan("multisine", start_hz=10, stop_hz=16)


@pytest.mark.parametrize(("version", "expected"), [(1, []), (2, ["slow-scope"])])
def test_a_journal_of_each_version_gives_its_response(version, expected):
    points = Journal(SAMPLE.with_name(f"sweep-v{version}.journal"), resume=True).points_for(PLAN)
    response = summarise(points, PLAN, "a first-order high-pass at 5 Hz").response
    assert codes(response) == expected
    assert response.phase_deg == pytest.approx(
        np.degrees(np.arctan(5 / response.frequency_hz)), abs=0.3
    )
    assert points[0].trace.duration_s == pytest.approx(24)


@pytest.mark.parametrize(
    ("name", "content", "options", "cause"),
    [
        ("journal.json", '{"format_version": 1}', {}, "resume=True"),
        ("journal.json", '{"format_version": 3}', {"resume": True}, "format version 3"),
        ("journal.json", "[", {"resume": True}, "damaged"),
        ("journal.json", "[" * 40, {"resume": True}, "nested too deeply"),
        ("thesis.tex", "", {"force": True}, "not a sweep's journal"),
    ],
)
def test_a_folder_that_must_not_be_used_is_refused(tmp_path, name, content, options, cause):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        Journal(tmp_path, **options)


def test_a_point_that_would_unpack_out_of_all_proportion_is_measured_again(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "packed")
    arrays = dict(np.load(folder / "point-0001.npz"))
    np.savez_compressed(folder / "point-0001.npz", **arrays, filler=np.zeros(10**8, "u1"))
    with cautioned("damaged-journal"):
        assert Journal(folder, resume=True).points_for(PLAN) == []


def test_resuming_before_any_point_starts_afresh(tmp_path):
    with cautioned("nothing-to-resume"):
        assert Journal(tmp_path / "none", resume=True).points_for(SweepPlan()) == []


def test_a_journal_of_version_1_gains_codes_and_goes_on_as_version_2(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "old")
    arrays = dict(np.load(folder / "point-0001.npz"))
    arrays["cautions"] = ["the output at 10 Hz did not settle: see its uncertainty"]
    np.savez(folder / "point-0001.npz", **arrays)
    journal = Journal(folder, resume=True)
    (point,) = journal.points_for(PLAN)
    journal.add(replace(point, cautions=(Caution("slow-scope", "in any words"),)))
    points = Journal(folder, resume=True).points_for(PLAN)
    assert list(map(codes, points)) == [["unsettled"], ["slow-scope"]]
    assert json.loads((folder / "journal.json").read_text())["format_version"] == 2
