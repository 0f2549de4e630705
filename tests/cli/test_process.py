"""What only a whole process shows: signals, a full disk, pipes and consoles."""

import os
import signal
import subprocess
import sys

import pytest

from holterbench.signals.output import output_file

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")

STOPPED_MIDWAY = """
from holterbench.signals.formats import recording_files
def write(recording, path):
    path.write_text("half")
    os.kill(os.getpid(), {})
recording_files._WRITERS[".csv"] = write
"""


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "in.csv"
    path.write_text("time_s,µ×胃 (mV)\n" + "".join(f"{n},0.{n}\n" for n in range(500)), "utf-8")
    return path


def run(*arguments, setup="", **options):
    code = f"import os, sys\n{setup}\nfrom holterbench.cli.main import main\nsys.exit(main())"
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.run([sys.executable, "-c", code, *arguments], **streams | options)


def test_sigterm_leaves_nothing(source, tmp_path):
    done = run("convert", source, tmp_path / "out.csv", setup=STOPPED_MIDWAY.format(signal.SIGTERM))
    assert (done.returncode, list(tmp_path.iterdir())) == (143, [source])


def test_the_next_run_clears_what_a_kill_left_but_not_a_live_runs_work(cli, source, tmp_path):
    with output_file(tmp_path / "live") as staged:
        staged.write_text("under way")
        run("convert", source, tmp_path / "out.csv", setup=STOPPED_MIDWAY.format(signal.SIGKILL))
        assert len(list(tmp_path.glob(".holterbench-*"))) == 2
        assert cli("convert", source, tmp_path / "out.csv").status == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "live", "out.csv"]


def test_a_full_disk_keeps_the_old_output(source, tmp_path):
    (tmp_path / "out.csv").write_text("old")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    done = run("convert", source, tmp_path / "out.csv", "--force", setup=limit)
    assert (done.returncode, (tmp_path / "out.csv").read_text()) == (2, "old")
    assert b"cannot write" in done.stderr
    assert len(list(tmp_path.iterdir())) == 2


def test_a_closed_pipe_does_not_stop_the_work(source, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = run("convert", source, tmp_path / "out.csv", stdout=writer, stderr=writer)
    os.close(writer)
    assert (done.returncode, (tmp_path / "out.csv").exists()) == (0, True)


def test_a_console_without_our_signs_gets_plain_ones(source):
    assert b"ux?" in run("info", source, env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout
