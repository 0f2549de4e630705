import json

import pytest

from holterbench.signals import write_recording
from tests.support.ectopic_ecg import ectopic_ecg, high_passed, recording_of


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit")
    mv = high_passed(ectopic_ecg(240, every=6, seed=1), 0.5)
    write_recording(recording_of(mv), folder / "monitor.edf")
    write_recording(recording_of(mv[:, :4000]), folder / "strip.edf")
    return folder


def test_the_exit_status_follows_the_verdict(cli, folder, tmp_path):
    plain = cli("audit", folder / "monitor.edf", "--plot", tmp_path / "evidence.png")
    assert plain.status == 1 and plain.out.startswith("INCONSISTENT")
    assert (tmp_path / "evidence.png").stat().st_size > 10_000
    both = cli("audit", folder / "monitor.edf", folder / "strip.edf", "--model", "dms600", "--json")
    result = json.loads(both.out)
    assert (both.status, result["verdict"], result["warnings"]) == (0, "consistent", [])
    assert [each["verdict"] for each in result["recordings"]] == ["consistent", "undecided"]
    assert result["remaining_low_hz"] < 0 < result["remaining_high_hz"]


def test_a_strip_is_undecided_and_a_plot_is_not_replaced(cli, folder, tmp_path):
    short = cli("audit", folder / "strip.edf", "--json")
    assert (short.status, json.loads(short.out)["verdict"]) == (0, "undecided")
    (tmp_path / "old.png").write_text("mine")
    assert cli("audit", folder / "strip.edf", "--plot", tmp_path / "old.png").status == 2
    assert (tmp_path / "old.png").read_text() == "mine"
