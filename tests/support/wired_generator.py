"""A virtual generator whose output can be read exactly, without a scope."""

import threading
from contextlib import contextmanager

import numpy as np

from holterbench.instruments.virtual.bench import GENERATOR_DIALECTS
from holterbench.instruments.virtual.recorder import Periodic
from holterbench.instruments.virtual.server import serve


class _Terminals:
    def __init__(self, quirks):
        self.quirks = quirks

    def drive(self, period_v, frequency_hz):
        self.wave = Periodic(np.zeros(2) if period_v is None else period_v, frequency_hz, 0.0)


@contextmanager
def wired_generator(name, vxi11=False, quirks=()):
    """Yield its VISA resource, and its volts as a function of time since the last setting."""
    terminals = _Terminals(quirks)
    with serve(GENERATOR_DIALECTS[name](terminals), threading.Lock()) as resources:
        yield resources[vxi11], lambda time_s: terminals.wave.at(time_s)
