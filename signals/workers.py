"""Spreads the blocks of one long recording over the processor's cores."""

import io
import os
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.machinery import ModuleSpec
from typing import TYPE_CHECKING, Any, TypeVar

from holterbench.signals.errors import HolterbenchError, InputError

if TYPE_CHECKING:
    from concurrent.futures import Future

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# These are judgements.
_ITEMS_A_PROCESS = 8  # fewer do not repay its start
_MAX_PROCESSES = 8  # one process reads for all, and can keep no more busy
_QUEUED_A_HELPER = 2

_workers = ContextVar("workers", default=1)
_hiding = threading.Lock()
_function: Callable[[Any], Any]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def use_cores(count: int | None = None) -> Iterator[None]:
    """Within this context, analyse the ST of a long recording in several processes.

    ``count`` is the most processes to use: by default, one for each core. The results are the same,
    and a script needs no ``if __name__ == "__main__"`` guard.
    """
    if count is not None and count < 1:
        raise InputError(f"the number of cores must be 1 or more, not {count}")
    token = _workers.set(count or available_cores())
    try:
        yield
    finally:
        _workers.reset(token)


def ordered_map(
    function: Callable[[_Item], _Result], items: Iterable[_Item], count: int
) -> Iterator[_Result]:
    """As ``map``, over about ``count`` items, of which only a few are held at a time.

    This process draws the items, and works on one itself whenever its helpers have enough.
    """
    helpers = min(_workers.get(), _MAX_PROCESSES, count // _ITEMS_A_PROCESS) - 1
    if helpers < 1 or not (_can_fork() or is_portable(function)):
        yield from map(function, items)
        return
    from concurrent.futures import Future

    waiting: deque[Future[_Result]] = deque()
    with _pool(function, helpers) as submit:
        for item in items:
            if sum(not future.done() for future in waiting) < _QUEUED_A_HELPER * helpers:
                waiting.append(submit(item))
            else:
                waiting.append(Future())
                waiting[-1].set_result(function(item))
            while waiting and (waiting[0].done() or len(waiting) > _ITEMS_A_PROCESS * helpers):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


@contextmanager
def meanwhile(work: Callable[[], object], *, is_long: bool) -> Iterator[None]:
    """Do some work that writes files on another core during this context, or else before it."""
    if not (is_long and _workers.get() > 1 and _can_fork()):
        work()
        yield
        return
    with _pool(lambda _: work(), 1) as submit:
        done = submit(None)
        yield
        done.result()


def is_portable(work: object) -> bool:
    """Whether a fresh interpreter can be sent it: it pickles, and needs nothing of the script."""
    try:
        _Portable(io.BytesIO()).dump(work)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


class _Portable(pickle.Pickler):
    """Refuses what the running script or notebook defines."""

    def reducer_override(self, thing: object) -> Any:
        if getattr(thing, "__module__", None) == "__main__":
            raise pickle.PicklingError
        return NotImplemented


def _can_fork() -> bool:
    return sys.platform == "linux" and threading.active_count() == 1


@contextmanager
def _pool(function: Callable[[Any], Any], helpers: int) -> Iterator[Callable[[Any], "Future[Any]"]]:
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
    from multiprocessing import get_context

    # Threads would spend their time waiting for the interpreter's lock. A fork spares the imports.
    context = get_context("fork" if _can_fork() else "spawn")
    pool = ProcessPoolExecutor(helpers, context, _start_helper, (function,))

    def submit(item: Any) -> "Future[Any]":
        with _script_hidden():  # the pool starts its helpers as work arrives
            return pool.submit(_call, item)

    try:
        yield submit
    except BrokenExecutor:
        raise HolterbenchError(
            "a worker process died; if memory ran out, use fewer cores (HOLTERBENCH_CORES)"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A spawned process runs its parent's script again, unless that is named ``__main__``."""
    script = sys.modules["__main__"]
    with _hiding:
        spec, script.__spec__ = getattr(script, "__spec__", None), ModuleSpec("__main__", None)
        try:
            yield
        finally:
            script.__spec__ = spec


def _start_helper(function: Callable[[Any], Any]) -> None:
    import signal
    from multiprocessing import parent_process

    global _function
    _function = function
    # Ctrl-C is for the parent, and no helper outlives it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def follow_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _call(item: Any) -> Any:
    return _function(item)
