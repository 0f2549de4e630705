import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from holterbench.jobs import run_batch
from holterbench.jobs.batch.job import Job
from holterbench.jobs.batch.workers import run_apart
from holterbench.signals import InputError
from tests.support.batch_tasks import ScriptedTask, holder_pids, scripts


def test_the_job_of_a_worker_killed_midway_goes_to_another(tmp_path):
    from distributed import LocalCluster

    archive, out = scripts(tmp_path / "in", a="hold once", b="die"), tmp_path / "out"
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
        ) as cluster,
        ThreadPoolExecutor(1) as thread,
    ):
        nannies = {nanny.pid: nanny for nanny in cluster.workers.values()}
        address = cluster.scheduler_address
        running = thread.submit(run_batch, ScriptedTask(), archive, out, scheduler=address)
        worker_pid = holder_pids(archive / "a.edf")[1]
        assert worker_pid in nannies
        psutil.Process(worker_pid).kill()
        held, died = running.result(40).outcomes
    assert (held.status, died.status) == ("done", "failed")
    assert "status 9" in died.cause
    assert [file.read_text() for file in out.rglob("result.txt")] == ["whole"]


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_or_silent_scheduler_is_a_clear_error(tmp_path, monkeypatch, listens):
    monkeypatch.setattr("holterbench.jobs.batch.cluster.CONNECT_TIMEOUT_S", 0.2)
    archive, out = scripts(tmp_path / "in", a="fine"), tmp_path / "out"
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        if listens:
            reserved.listen()
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match=f"{address}: cannot reach a Dask scheduler"):
            run_batch(ScriptedTask(), archive, out, scheduler=address)
    assert not out.exists()


def test_without_dask_the_error_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install ..\[dask\]"):
        run_batch(ScriptedTask(), scripts(tmp_path, a="fine"), tmp_path / "out", scheduler="none")


def test_a_worker_that_lacks_the_paths_says_so(tmp_path):
    job = Job(ScriptedTask(), tmp_path / "a.edf", tmp_path / "out/work/in-hand/x")
    assert f"cannot see {tmp_path / 'out'}. Every worker needs" in run_apart(job).cause
