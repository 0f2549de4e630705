"""Timing whole processes, and the long recordings that they are timed on."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from holterbench.signals import read_recording

DAY_S = 86_400

# A child inherits its parent's peak memory on Linux, so a small process in between starts it.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
units_per_mb = 1024**2 if sys.platform == "darwin" else 1024
print(used.ru_utime + used.ru_stime, used.ru_maxrss / units_per_mb)
"""


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float

    def __add__(self, other):
        peak_mb = max(self.peak_mb, other.peak_mb)
        return Cost(self.wall_s + other.wall_s, self.cpu_s + other.cpu_s, peak_mb)


def python(*arguments, interpreter=sys.executable):
    started = time.perf_counter()
    command = [sys.executable, "-c", _METER, interpreter, *map(str, arguments)]
    # An installed package has its bytecode, as the peers do.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(time.perf_counter() - started, *map(float, done.stdout.split()))


def holterbench(*arguments):
    return python("-m", "holterbench.cli", *arguments)


def long_ecg(duration_s):
    """The first hour of European ST-T record e0103, two leads at 250 Hz, over and over."""
    return looped(public_record("edb/e0103_1h"), duration_s)


def public_record(name):
    return read_recording(Path(os.environ["HOLTERBENCH_DATA"]) / name)


def looped(recording, duration_s):
    def repeated(signal):
        samples = signal.samples
        return replace(
            signal,
            reader=lambda start, stop: samples.take(np.arange(start, stop), mode="wrap"),
            length=round(duration_s * signal.rate_hz),
        )

    return replace(recording, signals=tuple(map(repeated, recording.signals)))
