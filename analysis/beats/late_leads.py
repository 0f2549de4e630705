"""Finds a lead that shows the same beats as another, but later, as a filtered copy may.

Taken with the others, it would double every beat.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from holterbench.analysis.beats.window import FRAME, RATE_HZ, EcgWindow, samples_in
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.signal import Signal

# Judgements, checked for silence on mitdb, qtdb, ptbdb and ludb.
_EXCERPT, _SHORTEST = samples_in(20.0), samples_in(4.0)
_PLACES = 0.0, 0.5, 0.9
_LAGS = np.arange(-samples_in(2.0), samples_in(2.0) + 1)
_MIN_LAG_S = 0.07
_MIN_CORRELATION, _MAX_CORRELATION_IN_STEP = 0.8, 0.5
_FOR_EACH_SECOND, _FOR_A_LATER_CHANNEL = -0.002, 0.003
"""Added to a correlation to break ties, since a steady rhythm matches at every beat."""
_SHARPNESS_RATIO = 0.55, 1.4  # beyond these, one of the two shows T or P waves and little else


def late_leads(leads: Sequence[Signal]) -> dict[int, Caution]:
    """For each of these leads, in mV, that is late in most of a few excerpts, the caution."""
    length = samples_in(min((lead.duration_s for lead in leads), default=0))
    if len(leads) < 2 or length < _SHORTEST:
        return {}
    size = min(_EXCERPT, length)
    starts = dict.fromkeys(round(place * (length - size)) for place in _PLACES)
    found: dict[int, list[tuple[int, float]]] = {}
    for tried, start in enumerate(starts):
        if 2 * tried > len(starts) and not found:
            break
        window = EcgWindow.read(leads, start, start + size)
        envelope = _normalised(window.envelope)
        if not found and (envelope @ envelope.T).min() > _MAX_CORRELATION_IN_STEP:
            break
        for late, other, lag_s in late_in(window):
            found.setdefault(late, []).append((other, lag_s))
    return {
        late: Caution(
            "late-lead",
            f"{leads[late].name!r} shows the beats of {leads[seen[0][0]].name!r} "
            f"{seen[0][1]:.2f} s later, as a filtered copy does, so it is left out. To analyse "
            "it, choose it alone with `channels=`",
        )
        for late, seen in found.items()
        if 2 * len(seen) > len(starts)
    }


def without_late(leads: Sequence[Signal]) -> tuple[list[Signal], list[Caution]]:
    """The leads, in mV, with nothing left in those that are late; and the cautions."""
    late = late_leads(leads)
    kept = [replace(s, reader=_nothing) if n in late else s for n, s in enumerate(leads)]
    return kept, list(late.values())


def _nothing(start: int, stop: int) -> Floats:
    return np.full(stop - start, np.nan)


def _normalised(envelope: Floats) -> Floats:
    centred = envelope - envelope.mean(axis=1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-12))


def late_in(window: EcgWindow) -> Iterator[tuple[int, int, float]]:
    """Each lead whose QRS envelope follows another's, that other lead, and the lag in seconds."""
    if len(window.mv) < 2 or len(window) < _SHORTEST:
        return
    envelope = _normalised(window.envelope)
    size = fft.next_fast_len(envelope.shape[1] + _LAGS[-1] // FRAME, real=True)
    spectra, lags_s = fft.rfft(envelope, size), _LAGS / RATE_HZ
    energy = np.cumsum(np.pad(envelope**2, ((0, 0), (1, 0))), axis=1)
    slope, height = (
        np.abs(wave).max(axis=1) + 1e-12 for wave in (np.diff(window.shape_mv), window.shape_mv)
    )
    for late, spectrum in enumerate(spectra):
        product = fft.irfft(spectrum * spectra.conj(), FRAME * size)[:, _LAGS] * FRAME
        # Each lag is scaled by the energy of the parts that then overlap.
        ends = np.abs(_LAGS) // FRAME
        head, tail = 1 - energy[:, ends], energy[:, -1 - ends]
        shares = np.where(_LAGS > 0, head[late] * tail, tail[late] * head)
        correlation = product / np.sqrt(np.maximum(shares, 0.25))
        in_order = (late - np.arange(len(spectra)))[:, None] * lags_s > 0
        bias = _FOR_EACH_SECOND * np.abs(lags_s) + _FOR_A_LATER_CHANNEL * in_order
        best = (correlation + bias).argmax(axis=1)
        sharpness = slope[late] / height[late] * height / slope
        follows = (
            (lags_s[best] > _MIN_LAG_S)
            & (correlation[np.arange(len(best)), best] > _MIN_CORRELATION)
            & (correlation[:, -_LAGS[0]] < _MAX_CORRELATION_IN_STEP)
            & (sharpness > _SHARPNESS_RATIO[0])
            & (sharpness < _SHARPNESS_RATIO[1])
        )
        for other in np.flatnonzero(follows)[:1]:
            yield late, int(other), float(lags_s[best[other]])
