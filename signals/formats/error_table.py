"""A correction's errors as a table of modes, small enough for a file's header.

Intervals depend only on the modes' covariance, so the table may mix them. Each mode is a pure lag,
kept exactly, and a remainder that runs straight between knots. Knots are added where the errors
bend, as at a notch. The remainders are reduced to their principal components, and rounded to a
fixed share of the errors' total size at each knot.

The bytes are little-endian: the counts of modes and of knots (uint16); each knot's frequency, as
512 log2 of Hz, and then its step, as 4 log2 (int16, differenced); each mode's lag in rad/Hz
(float64); and the real and imaginary parts in steps (int16, differenced along the knots, with all
low bytes before all high bytes, which compresses better).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from holterbench.signals.arrays import Complexes, Floats, Ints
from holterbench.signals.errors import InputError
from holterbench.signals.lineage import ResponseErrors

# benchmarks/stored_errors.py set these. It compares ST intervals from the table and the function.
_TOLERANCE = 0.01  # of the errors' total size at a frequency, for both straightness and reduction
_STEP = 0.4  # of the tolerance
_STRICT_BAND_HZ = 0.1, 40.0  # outside it an ST level depends little on the response
_NEGLIGIBLE = 1e-5  # of ln H

_PER_OCTAVE = 512
_GRID = np.r_[-4096:1024:16, 1024:2560:4, 2560:3585]
"""From 0.004 to 128 Hz, and finest around the mains. Beyond it the remainders are held level."""
_QRS_BAND_HZ = 5.0, 25.0


@dataclass(frozen=True)
class ErrorTable:
    """`ResponseErrors` read from a table. Storing it again changes nothing."""

    packed: bytes

    @classmethod
    def of(cls, errors: ResponseErrors) -> "ErrorTable":
        return errors if isinstance(errors, ErrorTable) else cls(_pack(errors))

    def __call__(self, frequency_hz: Floats) -> Complexes:
        knots_hz, lags, remainders = self.modes
        between = [np.interp(frequency_hz, knots_hz, row) for row in remainders]
        return np.asarray(np.array(between) + 1j * np.outer(lags, frequency_hz))

    @cached_property
    def modes(self) -> tuple[Floats, Floats, Complexes]:
        """The knots in Hz, the lags and the remainders. Faulty bytes raise ValueError."""
        count, knots = np.frombuffer(self.packed, "<u2", 2).tolist()
        places, steps = np.frombuffer(self.packed, "<i2", 2 * knots, 4).reshape(2, -1).cumsum(1)
        lags = np.frombuffer(self.packed, "<f8", count, 4 + 4 * knots)
        planes = np.frombuffer(self.packed, np.uint8, offset=4 + 4 * knots + 8 * count)
        differences = np.ascontiguousarray(planes.reshape(2, -1).T).view("<i2")
        real, imaginary = differences.reshape(2, count, knots).cumsum(2)
        if not (count and knots) or max(abs(places).max() / 64, abs(steps).max()) > 400:
            raise ValueError("the table of errors is empty or out of range")
        return _hz(places), lags, (real + 1j * imaginary) * 2.0 ** (steps / 4)


def _hz(places: Ints) -> Floats:
    return np.asarray(2.0 ** (places / _PER_OCTAVE))


def _pack(errors: ResponseErrors) -> bytes:
    hz = _hz(_GRID)
    modes = np.atleast_2d(np.asarray(errors(hz.copy()), dtype=np.complex128))
    if not np.isfinite(modes).all():
        raise InputError("the errors of its correction are not finite, so they cannot be stored")
    in_qrs = hz * ((hz >= _QRS_BAND_HZ[0]) & (hz <= _QRS_BAND_HZ[1]))
    lags = modes.imag @ in_qrs / (in_qrs @ in_qrs)
    remainders = modes - 1j * np.outer(lags, hz)
    leniency = np.minimum(
        np.hypot(1, np.hypot(_STRICT_BAND_HZ[0] / hz, hz / _STRICT_BAND_HZ[1])), 9
    )
    allowed = _TOLERANCE * leniency * np.maximum(np.linalg.norm(remainders, axis=0), _NEGLIGIBLE)
    knots = _knots(hz, remainders, allowed)
    lags, remainders = _principal(lags, remainders[:, knots], allowed[knots])
    steps = np.floor(4 * np.log2(_STEP * allowed[knots]))
    counted = np.rint(np.array([remainders.real, remainders.imag]) / 2.0 ** (steps / 4))
    return b"".join(
        [
            np.array(remainders.shape, "<u2").tobytes(),
            _differenced([_GRID[knots], steps]).tobytes(),
            lags.astype("<f8").tobytes(),
            _differenced(counted).reshape(-1, 1).view(np.uint8).T.tobytes(),
        ]
    )


def _differenced(values: ArrayLike) -> Ints:
    return np.diff(values, prepend=0).astype("<i2")


def _knots(hz: Floats, modes: Complexes, allowed: Floats) -> list[int]:
    """Split each stretch where a straight line misses most (Douglas and Peucker 1973)."""
    knots, stretches = [0], [(0, len(hz) - 1)]
    while stretches:
        first, last = stretches.pop()
        along = (hz[first:last] - hz[first]) / (hz[last] - hz[first])
        line = modes[:, [first]] * (1 - along) + modes[:, [last]] * along
        missed = np.linalg.norm(modes[:, first:last] - line, axis=0) / allowed[first:last]
        if missed.max() > 1:
            worst = first + int(missed.argmax())
            stretches += [(worst, last), (first, worst)]
        else:
            knots.append(last)
    return knots


def _principal(lags: Floats, modes: Complexes, allowed: Floats) -> tuple[Floats, Complexes]:
    """The fewest mixtures that leave out no more than is allowed, and one for the other lag."""
    scaled = modes / allowed
    mixtures = np.linalg.eigh((scaled @ scaled.conj().T).real)[1].T  # the least comes first
    left_out = np.cumsum(np.abs(mixtures @ scaled) ** 2, axis=0).max(axis=1) <= 1
    kept = mixtures[~left_out][::-1]
    other_lag = np.linalg.norm(mixtures[left_out] @ lags)
    return np.append(kept @ lags, other_lag), np.vstack([kept @ modes, np.zeros(len(allowed))])
