"""A stretch of all leads on one time grid: what detection, labelling and delineation work on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from holterbench.signals.arrays import Bools, Floats, Ints, bridged, runs
from holterbench.signals.dsp.overlap_save import overlap_save
from holterbench.signals.errors import InputError
from holterbench.signals.recording import SLOWEST_LEAD_HZ
from holterbench.signals.signal import Signal

RATE_HZ = 250.0
"""Every lead is brought to this rate, so that one set of rules serves all recorders."""
FRAME = 5
"""Samples in one frame of an envelope: 20 ms."""

_STUCK_S = 2.0
_SPIKE_S = 0.002
_SPIKE_MV = 0.5
_RINGING_CYCLES = 3.0
"""After so many cycles of its lowest corner, a filter's impulse response has died away."""


def samples_in(seconds: float) -> int:
    return round(seconds * RATE_HZ)


@dataclass(frozen=True, eq=False)
class EcgWindow:
    """A stretch of ECG at `RATE_HZ`, a row for each lead, interpolated where not ``live``."""

    mv: Floats
    live: Bools

    @classmethod
    def from_array(cls, leads_mv: Floats, rate_hz: float) -> "EcgWindow":
        """From samples in memory, a row for each lead, NaN where missing."""
        leads = [Signal.from_array(row, rate_hz) for row in np.atleast_2d(leads_mv)]
        return cls.read(leads, 0, samples_in(leads[0].duration_s))

    @classmethod
    def read(cls, leads: Sequence[Signal], start: int, stop: int) -> "EcgWindow":
        """From signals in mV of any rates; ``start`` and ``stop`` count samples at `RATE_HZ`."""
        rows = [_on_grid(lead, start, stop) for lead in leads]
        return cls(np.array([mv for mv, _ in rows]), np.array([live for _, live in rows]))

    def __len__(self) -> int:
        return int(self.mv.shape[1])

    def pieces_of(self, lead: int, chosen: Bools) -> "EcgWindow":
        """The chosen samples of one lead, whole frames of them, joined after they were filtered."""
        part = EcgWindow(self.mv[lead][chosen][None], self.live[lead][chosen][None])
        envelope = self.envelope[lead][chosen[FRAME - 1 :: FRAME]]
        vars(part).update(shape_mv=self.shape_mv[lead][chosen][None], envelope=envelope[None])
        return part

    @cached_property
    def swing_mv(self) -> Floats:
        """Each lead less its first sample, in single precision."""
        return _swing(self.mv)

    @cached_property
    def shape_mv(self) -> Floats:
        """The leads without wander, hum or muscle noise, for comparing beats; not for ST."""
        return _filtered(self.swing_mv, RATE_HZ, 3.0, 30.0)

    @cached_property
    def envelope(self) -> Floats:
        """Each lead's RMS from 6 to 25 Hz, where the QRS lies, in mV for each `FRAME`."""
        from scipy.ndimage import convolve1d

        band = _filtered(self.swing_mv, RATE_HZ, 6.0, 25.0)
        frames = band[:, : len(self) // FRAME * FRAME].reshape(len(band), -1, FRAME)
        power = np.einsum("lfs,lfs->lf", frames, frames) / FRAME
        return np.asarray(np.sqrt(convolve1d(power, np.hanning(9) / 4, output=np.float64)))


def around(rows: Floats, centres: Ints, before: int, after: int) -> Floats:
    """The samples about each centre, indexed by centre, lead and time. The ends are held."""
    if len(centres) and rows.shape[1] > before + after:
        # Copying whole runs is much faster than picking each sample.
        first = np.clip(centres - before, 0, rows.shape[1] - before - after - 1)
        taken = sliding_window_view(rows, before + after + 1, axis=1)[:, first]
        at_end = first != centres - before
        index = centres[at_end, None] + np.arange(-before, after + 1)
        taken[:, at_end] = np.take(rows, index, axis=1, mode="clip")
        return taken.transpose(1, 0, 2)
    index = centres[:, None] + np.arange(-before, after + 1)
    return np.take(rows, index, axis=1, mode="clip").transpose(1, 0, 2)


def unbroken(live: Bools, first: Floats | Ints, last: Floats | Ints) -> Bools:
    """Whether a lead has every sample from each ``first`` to its ``last``."""
    missing = np.flatnonzero(~live)
    whole = np.searchsorted(missing, first) == np.searchsorted(missing, last + 1)
    return np.asarray(whole & (first >= 0) & (last < len(live)))


def zero_phase(rows: Floats, rate_hz: float, low_hz: float, high_hz: float) -> Floats:
    """A Butterworth band-pass run both ways along the last axis; a low-pass if ``low_hz`` is 0.

    It equals ``sosfiltfilt`` with mirrored ends. That is no faster, and importing scipy.signal for
    it would make `st` on a short strip take half as long again.
    """
    filtered = _filtered(_swing(rows), rate_hz, low_hz, high_hz)
    return np.asarray(filtered.astype(np.float64) if low_hz else filtered + rows[..., :1])


def _swing(rows: Floats) -> Floats:
    """Each row less its first sample. Single precision is then ample."""
    return np.asarray(np.subtract(rows, rows[..., :1], out=np.empty(rows.shape, np.float32)))


def _filtered(rows: Floats, rate_hz: float, low_hz: float, high_hz: float) -> Floats:
    length, others = rows.shape[-1], rows.shape[:-1]
    if not length:
        return rows
    reach = round(_RINGING_CYCLES * rate_hz / (low_hz or high_hz / 8))
    size = 1 << (4 * reach + min(length, 4 * reach)).bit_length()
    step = size - 2 * reach
    padded = np.pad(rows, [*[(0, 0)] * len(others), (reach, reach + -length % step)], "reflect")
    gain = _gain(size, low_hz / rate_hz, high_hz / rate_hz).astype(np.float32)
    pieces = overlap_save(padded, gain, size, slice(reach, size - reach))
    return np.asarray(pieces.reshape(*others, -1)[..., :length])


@lru_cache(maxsize=32)
def _gain(size: int, low: float, high: float) -> Floats:
    """The squared gain of four poles by the bilinear transform; corners in cycles a sample."""
    warped = np.tan(np.pi * np.fft.rfftfreq(size))
    low, high = np.tan(np.pi * low), np.tan(np.pi * high)
    if not low:
        return np.asarray(1 / (1 + (warped / high) ** 8))
    passed = (warped * (high - low)) ** 4
    return np.asarray(passed / (passed + (warped**2 - low * high) ** 4))


def _on_grid(lead: Signal, start: int, stop: int) -> tuple[Floats, Bools]:
    if lead.rate_hz < SLOWEST_LEAD_HZ:
        raise InputError(
            f"channel {lead.name!r} is sampled at {lead.rate_hz:g} Hz, and finding beats needs at"
            f" least {SLOWEST_LEAD_HZ:g} Hz. Resample it with `convert --rate`"
        )
    if lead.rate_hz == RATE_HZ:
        mv, live = _bridged(lead.read(start, stop), RATE_HZ)
        return _without_lone_spikes(mv), live
    step = lead.rate_hz / RATE_HZ
    first = math.floor(start * step) - 2
    mv, live = _bridged(lead.read(first, math.ceil(stop * step) + 3), lead.rate_hz)
    if step >= 2:
        mv = _without_spikes(mv, lead.rate_hz)
    elif step >= 0.8:
        mv = _without_lone_spikes(mv)
    swing = _filtered(_swing(mv), lead.rate_hz, 0.0, 0.4 * RATE_HZ) if step > 1 else mv - mv[0]
    position = np.arange(start, stop) * step - first
    index = position.astype(np.int64)
    before = index - 1
    near = [swing[offset:].take(before) for offset in range(4)]
    curve = catmull_rom(near, (position - index).astype(swing.dtype))
    return np.add(curve, mv[0], dtype=np.float64), live.take(index)


def catmull_rom(near: Sequence[Floats], part: Floats) -> Floats:
    """The curve at ``part`` of the way from the second of four samples to the third.

    Straight lines would put corners into a slowly sampled QRS, and a windowed sinc would ring ahead
    of it. SciPy's ``CubicHermiteSpline`` gives the same, but takes seven times as long, and
    this runs on every sample.
    """
    a, b, c, d = near
    curve = c - a + part * (2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a))
    return b + 0.5 * part * curve


def _without_spikes(samples: Floats, rate_hz: float) -> Floats:
    """Take out pacing pulses while they are narrow: a low-pass would make them look like a QRS."""
    from scipy.ndimage import median_filter

    return np.asarray(median_filter(samples, 2 * round(_SPIKE_S * rate_hz) + 1, mode="nearest"))


def _without_lone_spikes(samples: Floats) -> Floats:
    """At lower rates a median would blunt the QRS, so mend only what dwarfs all around it."""
    at = np.flatnonzero(np.abs(np.diff(samples)) > _SPIKE_MV) + 1
    if not len(at):
        return samples
    near = np.sort(np.take(samples, at[:, None] + np.arange(-3, 4), mode="clip"), axis=1)
    jump, usual = samples[at] - near[:, 3], near[:, 3]
    others = np.where(jump > 0, near[:, 4] - near[:, 0], near[:, 6] - near[:, 2])
    spike = np.abs(jump) > np.maximum(4 * others, _SPIKE_MV)
    mended = samples.copy()
    mended[at[spike]] = usual[spike]
    return mended


def _bridged(samples: Floats, rate_hz: float) -> tuple[Floats, Bools]:
    """Replace missing and stuck stretches by straight lines, which no filter rings on."""
    live = np.isfinite(samples)
    still, size = samples[1:] == samples[:-1], int(_STUCK_S * rate_hz) // 2
    # A stuck stretch covers a whole piece of half its length, and looking for that is quick.
    if still[: len(still) // size * size].reshape(-1, size).all(axis=1).any():
        spans = runs(still)
        for first, last in spans[spans[:, 1] - spans[:, 0] > _STUCK_S * rate_hz]:
            live[first : last + 1] = False
    return bridged(samples, live), live
