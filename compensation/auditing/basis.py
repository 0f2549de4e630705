"""Levels of a lead behind any low-frequency filter, as linear functions of that filter's response.

A response G is written as 1 + Σ cᵢ·Bᵢ(f). The Bᵢ interpolate the real and the imaginary part of
G - 1 between the frequencies of `GRID_HZ`, so a signal need be filtered only once by each.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from holterbench.signals.arrays import Complexes, Floats, Ints, bridged
from holterbench.signals.signal import Signal

GRID_HZ = np.geomspace(0.03, 5.0, 24)

_RATE_HZ = 50.0  # any slower, and the QRS would leak into the PQ segment
_PADDING_S = 40.0
_DRIFT_HZ = 0.05


def coefficients(response: Complexes) -> Floats:
    """[1, c₁, c₂, ...] along the last axis, from G at `GRID_HZ`."""
    return np.concatenate(
        [np.ones_like(response.real[..., :1]), response.real - 1, response.imag], -1
    )


def basis_responses(frequency_hz: Floats) -> Iterator[Complexes]:
    """Each Bᵢ. Above the grid they fall as a high-pass's do: as 1/f², and 1/f if imaginary."""
    log_hz = np.log(np.maximum(frequency_hz, GRID_HZ[0]))
    fall = np.minimum(GRID_HZ[-1] / np.exp(log_hz), 1)
    hats = [np.interp(log_hz, np.log(GRID_HZ), node) for node in np.eye(len(GRID_HZ))]
    for factor in (fall**2, 1j * fall):
        yield from (hat * factor for hat in hats)


def fft_grid(count: int, rate_hz: float) -> tuple[int, Floats]:
    """A length with room for the filters' tails, and its frequencies."""
    size = fft.next_fast_len(count + round(_PADDING_S * rate_hz), real=True)
    return size, fft.rfftfreq(size, 1 / rate_hz)


class FilterableLead:
    """A lead with its gaps bridged. Levels are in µV."""

    def __init__(self, lead: Signal) -> None:
        samples = lead.samples
        known = np.isfinite(samples)
        uv = 1000 * bridged(samples, known)
        uv -= uv.mean()
        self._rate_hz = lead.rate_hz
        self._sum, self._missing = np.append(0, np.cumsum(uv)), np.append(0, np.cumsum(~known))
        factor = max(round(lead.rate_hz / _RATE_HZ), 1)
        self.slow_uv = np.diff(self._sum[::factor]) / factor
        self.slow_time_s = (np.arange(len(self.slow_uv)) * factor + (factor - 1) / 2) / lead.rate_hz
        self.size, self.frequency_hz = fft_grid(len(self.slow_uv), lead.rate_hz / factor)

    def mean(self, time_s: Floats, half_width_s: Floats | float) -> Floats:
        start, stop = self._bounds(time_s - half_width_s, time_s + half_width_s)
        return np.asarray((self._sum[stop] - self._sum[start]) / (stop - start))

    def missing(self, start_s: Floats, end_s: Floats) -> Floats:
        """How many samples are missing between two times."""
        start, stop = self._bounds(start_s, end_s)
        return np.asarray(self._missing[stop] - self._missing[start])

    def levels(self, time_s: Floats, half_width_s: Floats) -> Floats:
        """A row for each window, whose product with `coefficients` is its mean behind G.

        Drift is taken out first, without phase shift: an inverse filter would make it huge.
        """
        rise = (self.frequency_hz / _DRIFT_HZ) ** 4
        spectrum = fft.rfft(self.slow_uv, self.size)
        steady = spectrum * rise / (rise + np.sqrt(2) - 1)
        read = Interpolation(time_s, self.slow_time_s)
        columns = [self.mean(time_s, half_width_s) + read(fft.irfft(steady - spectrum, self.size))]
        for response in basis_responses(self.frequency_hz):
            columns.append(read(fft.irfft((steady * response).astype(np.complex64), self.size)))
        return np.column_stack(columns)

    def _bounds(self, start_s: Floats, end_s: Floats) -> tuple[Ints, Ints]:
        last = len(self._sum) - 1
        start = np.clip(np.round(start_s * self._rate_hz), 0, last - 1).astype(int)
        return start, np.clip(np.round(end_s * self._rate_hz).astype(int), start + 1, last)


class Interpolation:
    """Linear interpolation along the first axis, from one set of times to another."""

    def __init__(self, to_s: Floats, from_s: Floats) -> None:
        from scipy.sparse import csr_array

        place = np.interp(to_s, from_s, np.arange(len(from_s)))
        below = np.minimum(place.astype(int), len(from_s) - 2)
        shares = np.column_stack([below + 1 - place, place - below]).ravel()
        columns, starts = (below[:, None] + [0, 1]).ravel(), np.arange(0, len(shares) + 1, 2)
        self.matrix = csr_array((shares, columns, starts), shape=(len(to_s), len(from_s)))

    def __call__(self, values: Floats) -> Floats:
        """Values beyond the times, as an FFT's padding leaves them, are ignored."""
        return np.asarray(self.matrix @ values[: self.matrix.shape[1]])
