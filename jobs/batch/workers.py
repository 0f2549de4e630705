"""Worker processes on this machine. A job that ends its process costs that job alone.

Each is a fresh interpreter on every system. They are not `multiprocessing`'s, which a Dask worker
may not start, and whose pools fail every job in hand when one process dies.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from typing import IO

from holterbench.jobs.batch.job import Attempt, Job, attempt
from holterbench.jobs.threads import ONE_THREAD
from holterbench.signals.workers import available_cores

Attempts = Generator[tuple[int, Attempt], None, None]
"""Each job's index and result, as it ends. Closing the generator gives up the rest."""


class Worker:
    """A process that does jobs in turn. It starts when first needed, and again if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._guard = threading.Lock()

    def run(self, job: Job) -> Attempt:
        with self._guard:
            if self._closed:
                return Attempt(cause="the batch was stopped")
            try:
                if self._process is None or self._process.poll() is not None:
                    self._process = _start()
            except OSError as error:
                return Attempt(cause=f"cannot start a worker process: {error}")
            process = self._process
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps(job))
            process.stdin.flush()
            result: Attempt = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            return Attempt(cause=_death(_reap(process)))
        return result

    def close(self) -> None:
        with self._guard:
            self._closed = True
            if self._process:
                self._process.kill()
                _reap(self._process)


def run_here(jobs: Sequence[Job], processes: int | None) -> Attempts:
    workers = [Worker() for _ in range(min(processes or available_cores(), len(jobs)))]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(index: int) -> tuple[int, Attempt]:
        worker = idle.get()
        try:
            return index, worker.run(jobs[index])
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(len(workers))
    try:
        for future in as_completed([threads.submit(run, index) for index in range(len(jobs))]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.close()


def run_apart(job: Job) -> Attempt:
    """Do a cluster's job in a process of its own, so that a crash spares the cluster's worker."""
    if not job.scratch.is_dir():
        return Attempt(
            cause=f"a worker cannot see {job.scratch.parents[2]}. Every worker needs the "
            "recordings and the output folder at the same paths"
        )
    with closing(Worker()) as worker:
        return worker.run(job)


def _start() -> "subprocess.Popen[bytes]":
    path = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | ONE_THREAD | path,
        # Ctrl-C is for the batch alone, which then ends its workers.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _reap(process: "subprocess.Popen[bytes]") -> int:
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
    return process.wait()


def _death(status: int) -> str:
    if status >= 0:
        return f"its worker process ended with status {status}"
    hint = ". If memory ran out, give a lower `jobs=`" if -status == signal.SIGKILL else ""
    return f"its worker process was ended by signal {-status} ({signal.strsignal(-status)}){hint}"


def _serve() -> None:
    # The pipes move aside, so that nothing that a library prints or reads can touch them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    try:
        while True:
            replies.write(pickle.dumps(attempt(jobs.get())))
            replies.flush()
    finally:
        os._exit(1)


def _listen(requests: IO[bytes], jobs: "queue.SimpleQueue[Job]") -> None:
    """The pipe closes when the batch ends, even by a kill. No worker outlives it."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(1)


if __name__ == "__main__":
    _serve()
