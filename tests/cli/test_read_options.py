"""Every command that reads a recording or a response can be told how."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from holterbench.cli.main import COMMANDS
from holterbench.signals import read_recording

FLAGS = {"--sample-rate", "--time-column", "--time-unit", "--channels", "--unit", "--date-order"}
FLAGS |= {"--decimal", "--headings", "--layout", "--trace", "--annotator"}
READ_NOTHING = {"models", "response", "sweep", "stimulus", "capture", "bench"}
CALLS = [name for name in COMMANDS if name not in {*READ_NOTHING, "batch"}]
CALLS += ["batch correct", "batch st", "batch study"]


@pytest.mark.parametrize("call", CALLS)
def test_it_has_the_options(cli, call):
    assert FLAGS - set(re.findall(r"--[\w-]+", cli(*call.split(), "--help-all").out)) == set()


@pytest.mark.parametrize(
    "line",
    [
        "info {0}",
        "convert {0} {1}.edf",
        "simulate {0} --model tracker -o {1}.edf",
        "correct {0} --model tracker -o {1}.edf",
        "validate {0} --model tracker -o {1}",
        "st {0} -o {1}",
        "study {0} -o {1}",
        "monitor {0} -o {1}",
        "audit {0}",
        "ph {0}",
        "motility {0}",
        "demo --ecg {0} -o {1}",
        "reproduce {0}",
        "design tracker --ecg {0} -o {1}",
        "inject {0} --virtual tracker -o {1}.edf",
        "fit --pulses {0} -o {1}.toml",
        "fit --simulator {0} -o {1}.toml",
        "fit --ecg {0} -o {1}.toml",
        "fit --pair {2} {0} -o {1}.toml",
    ],
)
def test_the_options_reach_the_reader(cli, column, tmp_path, line):
    known = Path(__file__).parents[1] / "samples/exports/wfdb_part.hea"  # takes no such option
    arguments = [word.format(column, tmp_path / "out", known) for word in line.split()]
    outcome = cli(*arguments, "--time-column", "nowhere")
    assert (outcome.status, "has no column 'nowhere'" in outcome.err) == (2, True)


@pytest.fixture
def column(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.r_[np.full(90, 6.5), np.full(10, 2.0), np.full(100, 6.5)])
    return tmp_path / "a.txt"


def test_one_bare_column_works_once_it_is_described(cli, column, tmp_path):
    refused = cli("ph", column)
    assert (refused.status, "--sample-rate" in refused.err) == (2, True)
    assert (
        cli("ph", column, "--sample-rate", 0.2, "--unit", "pH", "--json").json["acid_pct_total"]
        == 5
    )
    cli("convert", column, tmp_path / "a.edf", "--sample-rate", 500, "--unit", "uV", "--rate", 250)
    (signal,) = read_recording(tmp_path / "a.edf").signals
    assert (signal.unit, signal.rate_hz, len(signal)) == ("uV", 250, 100)


def test_info_says_what_it_took_and_assumed(cli, tmp_path):
    (tmp_path / "a.csv").write_text("time,pH\n45356.375,6\n45356.3750694444,6\n")
    facts = cli("info", tmp_path / "a.csv", "--json").json
    assert (facts["layout"], facts["assumptions"]) == ("general", ["time holds Excel serial dates"])
    assert "assumed: time holds Excel" in cli("info", tmp_path / "a.csv").out


def test_info_shows_an_assumed_unit_once(cli, tmp_path):
    rows = (f"{n / 250},{n % 7 / 4}\n" for n in range(100))
    (tmp_path / "a.csv").write_text("time_s,ECG\n" + "".join(rows))
    shown = cli("info", tmp_path / "a.csv")
    assert (shown.out + shown.err).count("states no unit") == 1
    assert "states no unit" in cli("info", tmp_path / "a.csv", "--json").json["assumptions"][0]


def test_the_options_load_without_numpy():
    script = "import sys, holterbench.cli.read_options; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
