"""What a sweep plays: its frequencies, its level and its timing."""

import math
from dataclasses import dataclass

import numpy as np

from holterbench.instruments import defaults
from holterbench.instruments.stimuli import wagner
from holterbench.instruments.stimuli.multisine import MAINS_CLEARANCE, MAINS_HZ, log_spaced_hz
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError, require_between, require_positive
from holterbench.signals.response import REFERENCE_HZ

METHODS = ("sine", "wagner", "multisine")

_LOWEST_HZ, _HIGHEST_HZ = 0.02, 1000.0
_SETTLING_CYCLES = 1.5
_RECORD_CYCLES = 4
_SHORTEST_RECORD_S = 4.0
_REFERENCE_RECORD_S = 20.0
_LONGEST_SETTLE_S = 600.0


@dataclass(frozen=True)
class SweepPlan:
    """The settings of a sweep.

    ``method`` is "sine" for stepped sines, "wagner" for a fundamental with its third harmonic, or
    "multisine" for many tones at once. The band lies within 0.02-1000 Hz and holds 10 Hz, with 6 to
    100 points a decade. ``amplitude_mv`` is peak to peak at the recorder, behind an attenuator of
    ratio ``attenuation``. ``settle_s`` is the least wait after each change: slow tones wait longer.
    """

    method: str = defaults.METHOD
    start_hz: float = defaults.START_HZ
    stop_hz: float = defaults.STOP_HZ
    points_per_decade: int = defaults.POINTS_PER_DECADE
    amplitude_mv: float = defaults.AMPLITUDE_MV
    attenuation: float = defaults.ATTENUATION
    settle_s: float = defaults.SETTLE_S

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(
                f"there is no method {self.method!r}. Choose from {', '.join(METHODS)}"
            )
        for name in ("amplitude_mv", "attenuation", "settle_s"):
            require_positive(f"`{name}=`", getattr(self, name))
        require_between("`settle_s=`", self.settle_s, 0, _LONGEST_SETTLE_S)
        if not _LOWEST_HZ <= self.start_hz <= REFERENCE_HZ <= self.stop_hz <= _HIGHEST_HZ:
            raise InputError(
                f"a sweep cannot run from {self.start_hz:g} to {self.stop_hz:g} Hz. Its band must "
                f"lie within {_LOWEST_HZ:g} to {_HIGHEST_HZ:g} Hz and include {REFERENCE_HZ:g} "
                "Hz, to which all gains are referred"
            )
        require_between("a sweep's density", self.points_per_decade, 6, 100, "points a decade")

    @property
    def orders(self) -> tuple[int, ...]:
        """The harmonics that each step plays."""
        return wagner.ORDERS if self.method == "wagner" else (1,)

    @property
    def generator_vpp(self) -> float:
        """The generator's amplitude, in volts peak to peak."""
        return self.amplitude_mv * self.attenuation / 1000

    @property
    def tone_amplitudes_v(self) -> Floats:
        """The peak level of each harmonic at the generator."""
        if self.method == "sine":
            return np.array([self.generator_vpp / 2])
        spectrum = np.fft.rfft(wagner.wagner_shape(256), norm="forward")
        return np.asarray(self.generator_vpp * np.abs(spectrum[list(self.orders)]))

    @property
    def frequencies_hz(self) -> list[float]:
        """A stepped sweep's fundamentals: 10 Hz, which proves the wiring, then downwards."""
        grid = self._wagner_fundamentals_hz() if self.method == "wagner" else self._sines_hz()
        return [REFERENCE_HZ, *sorted(set(grid) - {REFERENCE_HZ}, reverse=True)]

    def settling_s(self, frequency_hz: float) -> float:
        """How long to wait before recording a step."""
        return max(self.settle_s, _SETTLING_CYCLES / frequency_hz)

    def record_s(self, frequency_hz: float) -> float:
        """The length of a step's first record."""
        if frequency_hz == REFERENCE_HZ:  # its error enters every gain
            return _REFERENCE_RECORD_S
        return max(_SHORTEST_RECORD_S, _RECORD_CYCLES / frequency_hz)

    def _sines_hz(self) -> list[float]:
        grid_hz = log_spaced_hz(self.start_hz, self.stop_hz, self.points_per_decade)
        inner = (_off_mains(float(f"{hz:.4g}")) for hz in grid_hz)
        ends = self.start_hz, self.stop_hz
        return [*ends, *(hz for hz in inner if self.start_hz < hz < self.stop_hz)]

    def _wagner_fundamentals_hz(self) -> list[float]:
        """Wagner's fundamentals: a geometric series through 10 Hz, in which each f has its 3f.

        It spans a factor of 9 at least, and its third harmonics reach the top of the band.
        """
        per_tripling = math.ceil(self.points_per_decade * math.log10(3))
        first = math.floor(per_tripling * math.log(self.start_hz / REFERENCE_HZ, 3) + 1e-9)
        top = math.ceil(per_tripling * math.log(self.stop_hz / REFERENCE_HZ, 3) - 1e-9)
        last = max(top - per_tripling, 0)
        steps = range(min(first, last - 2 * per_tripling), last + 1)
        return [round(REFERENCE_HZ * 3 ** (step / per_tripling), 6) for step in steps]


def _off_mains(frequency_hz: float) -> float:
    for mains_hz in MAINS_HZ:
        if abs(frequency_hz / mains_hz - 1) < MAINS_CLEARANCE:
            away = math.copysign(MAINS_CLEARANCE, frequency_hz - mains_hz)
            return round(mains_hz * (1 + away), 3)
    return frequency_hz
