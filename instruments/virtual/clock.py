"""Bench time, which passes while the scope records or a tape runs."""

import math
import time
from collections.abc import Callable

from holterbench.signals.errors import InputError


class Clock:
    """Nothing that the host does moves this clock, so results do not depend on its load.

    ``speed`` is how many times faster than real time a wait may pass: at once, by default.
    """

    def __init__(self, speed: float = math.inf) -> None:
        if not speed > 0:
            raise InputError(f"the clock's speed must be above 0, not {speed:g}")
        self.now_s = 0.0
        self._speed = speed

    def wait(self, duration_s: float) -> Callable[[], bool]:
        """Start a wait. The result says whether it is over, and if so moves the clock past it."""
        end_s = self.now_s + duration_s
        due = time.monotonic() + duration_s / self._speed

        def is_over() -> bool:
            if time.monotonic() < due:
                return False
            self.now_s = max(self.now_s, end_s)
            return True

        return is_over
