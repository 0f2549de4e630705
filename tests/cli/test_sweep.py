import csv
import subprocess
import sys

import pytest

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
        (("--generator", "nonsense", "--scope", "x"), "not a VISA resource"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(cli, tmp_path, arguments, cause):
    outcome = cli("sweep", *arguments, "-o", tmp_path / "r.csv")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err
    assert not list(tmp_path.iterdir())
