import csv
import signal
import subprocess
import sys

import pytest

from holterbench.chain import Chain, HighPass
from holterbench.instruments import VirtualBench

NARROW = ("--start-hz", 4, "--stop-hz", 20)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_sweep_measures_a_bench_served_by_another_process(cli, tmp_path):
    serve = [sys.executable, "-m", "holterbench.cli", "bench", "serve", "--model", "diagnostic"]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server:
        try:
            generator, scope = (server.stdout.readline().split()[-1] for _ in range(2))
            output = tmp_path / "r.csv"
            outcome = cli(
                "sweep", "--generator", generator, "--scope", scope, *NARROW, "-o", output
            )
            swapped = cli(
                "sweep", "--generator", scope, "--scope", generator, "-o", tmp_path / "s.csv"
            )
        finally:
            server.terminate()
    assert outcome.status == 0, outcome.err
    assert [float(row["gain"]) for row in rows(output)] == pytest.approx([1] * 8, abs=0.02)
    assert (swapped.status, "swapped" in swapped.err) == (3, True)
    assert sorted(tmp_path.iterdir()) == [output, tmp_path / "r.journal"]


def test_a_wagner_sweep_writes_psi_for_each_fundamental(cli, tmp_path):
    output = tmp_path / "r.csv"
    arguments = ("sweep", "--virtual", "tracker", "--method", "wagner", *NARROW, "-o", output)
    result = cli(*arguments, "--points-per-decade", 6, "--json").json
    written = [float(row["psi_deg"]) for row in rows(output) if row["psi_deg"]]
    assert written == pytest.approx(result["psi_deg"][:-3])
    assert result["psi_deg"][-3:] == [None] * 3
    assert result["bench_time_s"] > 60
    assert "--force" in cli(*arguments).err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "--virtual"),
        (("--scope", "x"), "both"),
        (("--virtual", "tracker", "--scope", "x"), "or else"),
        (("--virtual", "nothing"), "nothing"),
        (("--virtual", "tracker", "--method", "chirp"), "chirp"),
        (("--virtual", "tracker", "--amplitude-mv", 1000), "over the limit of 10 mV"),
        (("--virtual", "tracker", "--scope-dialect", "acme"), "rigol-ds1000z"),
        (("--generator", "nonsense", "--scope", "x"), "not a VISA resource"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(cli, tmp_path, arguments, cause):
    outcome = cli("sweep", *arguments, "-o", tmp_path / "r.csv")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err
    assert not list(tmp_path.iterdir())


STOP_MID_WRITE = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
from holterbench.cli.main import main
sync, synced = os.fsync, []
def stop_in_the_third_point(file):
    synced.append(sync(file))
    if len(synced) == 4:
        os.ftruncate(file, 1000)
        os.kill(os.getpid(), int(sys.argv[1]))
os.fsync = stop_in_the_third_point
sys.exit(main(sys.argv[2:]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_a_sweep_stopped_in_mid_write_resumes_with_no_point_lost(cli, tmp_path, name, status):
    output, journal = tmp_path / "r.csv", tmp_path / "r.journal"
    with VirtualBench(Chain((HighPass(5),))) as bench:
        arguments = ["sweep", "--start-hz", "5", "--stop-hz", "10", "-o", str(output)]
        arguments += ["--generator", bench.generator_resource, "--scope", bench.scope_resource]
        program = [sys.executable, "-c", STOP_MID_WRITE, str(getattr(signal, name).value)]
        stopped = subprocess.run([*program, *arguments], capture_output=True, text=True)
        assert stopped.returncode == status
        assert bench.is_driven == (name == "SIGKILL") == ("--resume" not in stopped.stderr)
        assert list(tmp_path.iterdir()) == [journal]
        kept = {file: file.read_bytes() for file in journal.glob("point-*")}
        assert "--resume" in cli(*arguments).err
        result = cli(*arguments, "--resume", "--json").json
        assert not bench.is_driven
    assert len(kept) == 2 and all(file.read_bytes() == kept[file] for file in kept)
    assert len(list(journal.glob("point-*"))) == 4
    gains = [hz / (hz**2 + 25) ** 0.5 / 0.8**0.5 for hz in result["frequency_hz"]]
    assert result["gain"] == pytest.approx(gains, rel=0.006)


def test_a_multisine_sweep_in_other_dialects_reports_noise_and_distortion(cli, tmp_path):
    dialects = ("--generator-dialect", "keysight-33500", "--scope-dialect", "rigol-dho800")
    arguments = ("--virtual", "tracker", "--method", "multisine", *NARROW, *dialects)
    result = cli("sweep", *arguments, "-o", tmp_path / "r.csv", "--json").json
    assert "335" in result["source"] and "DHO" in result["source"]
    assert result["distortion_even_pct"] < result["distortion_floor_pct"] < 1
    density = [float(row["noise_uv_per_rt_hz"]) for row in rows(tmp_path / "r.csv")]
    assert density == pytest.approx([1.12] * len(density), rel=0.4)
