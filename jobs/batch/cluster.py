"""The same jobs on a Dask cluster."""

import logging
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from typing import Any

from holterbench.jobs.batch.job import Attempt, Job, cause_of
from holterbench.jobs.batch.workers import Attempts, run_apart
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError

CONNECT_TIMEOUT_S = 10.0
_PATIENCE_S = 5.0


@contextmanager
def cluster(address: str) -> Iterator[Callable[[Sequence[Job], int | None], Attempts]]:
    """Connect, and yield what runs jobs there, so many at once."""
    with _dask_quiet(), closing(_connect(address)) as client:
        yield partial(_run, client, address)


@contextmanager
def _dask_quiet() -> Iterator[None]:
    """A client that loses its scheduler logs tracebacks; the user gets one message instead."""
    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched", "utils")]

    def drop(record: logging.LogRecord) -> bool:
        return not record.exc_info

    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(drop)


def _run(client: Any, address: str, jobs: Sequence[Job], at_once: int | None) -> Attempts:
    """Dask gives the jobs of a worker that dies to another."""
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    waiting = enumerate(jobs)
    in_hand: dict[Any, int] = {}
    for _ in jobs:
        for index, job in islice(waiting, (at_once or len(jobs)) - len(in_hand)):
            future = client.submit(run_apart, job, pure=False)
            in_hand[future] = index
            future.add_done_callback(ended.put)
        future = _next_ended(ended, client, address)
        yield in_hand.pop(future), _result(future, client, address)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "`scheduler=` needs Dask, which is not installed. In your clone of holterbench, run "
            'pip install ".[dask]"'
        ) from error
    answers: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def call() -> None:
        try:
            answers.put(Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False))
        except Exception as error:
            answers.put(error)

    # Dask's own limit does not cover a port that accepts the call and then says nothing.
    threading.Thread(target=call, daemon=True).start()
    try:
        answer = answers.get(timeout=CONNECT_TIMEOUT_S)
    except queue.Empty:
        answer = TimeoutError(f"there was no answer in {CONNECT_TIMEOUT_S:g} s")
    if isinstance(answer, Exception):
        raise InputError(
            f"{address}: cannot reach a Dask scheduler there ({answer}). Check the address, and "
            "that the scheduler is running"
        ) from answer
    return answer


def _next_ended(ended: "queue.SimpleQueue[Any]", client: Any, address: str) -> Any:
    while True:
        try:
            return ended.get(timeout=_PATIENCE_S)
        except queue.Empty:
            if not _has_workers(client, address):
                caution(
                    "no-worker",
                    f"the cluster at {address} has no worker, so the batch waits until one joins",
                )


def _has_workers(client: Any, address: str) -> bool:
    """Whether any worker has joined. If the scheduler itself is lost, this raises InputError."""
    lost = InputError(
        f"{address}: the scheduler was lost before the batch had finished. Run the batch again to "
        "do the rest"
    )
    if client.status != "running":
        raise lost
    try:
        return bool(client.nthreads(callback_timeout=CONNECT_TIMEOUT_S))
    except OSError as error:
        raise lost from error


def _result(future: Any, client: Any, address: str) -> Attempt:
    try:
        result: Attempt = future.result()
    except Exception as error:
        _has_workers(client, address)
        return Attempt(cause=f"on the cluster: {cause_of(error)}")
    return result
