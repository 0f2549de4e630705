"""A train of pulses as a known input: steps at its edges, and the samples that they explain.

The edges are timed one by one. Where the recording does not show a train's end, none is assumed.
With neither end, nothing below 0.7 of the fundamental is fitted, and the regularisation is 25 times
stronger there.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from holterbench.compensation.waveforms.regression import PADDING_S, Regression
from holterbench.signals.arrays import Floats
from holterbench.signals.calibration.edges import find_edges, step_spectrum
from holterbench.signals.calibration.trains import PulseTrain

_LONGEST_S = 120.0
_CARRIED_ON_S = 30.0


def pulse_regression(train: PulseTrain) -> tuple[Regression, Floats]:
    """The regression, in pulse heights, and the train's edges, timed from its first sample."""
    rate_hz, edge_s = train.excerpt.rate_hz, train.edge_s - train.excerpt_start_s
    samples = train.excerpt.samples / train.height
    time_s = np.arange(len(samples)) / rate_hz
    steepness = np.abs(find_edges(samples, rate_hz).slope)
    busy_s = time_s[steepness > max(7.5 * float(np.nanmedian(steepness)), 0.1)]
    known_s = time_s[~np.isnan(samples)]
    (first_s, before, earlier_s), (last_s, after, later_s) = (
        _beyond(way * edge_s[::way], way * busy_s, (way * known_s).max()) for way in (-1, 1)
    )
    first_s = -first_s
    if last_s - first_s > _LONGEST_S:  # keep the end of the train that shows more
        if len(earlier_s):
            first_s, before = last_s - _LONGEST_S, 0.01
        else:
            last_s, after = first_s + _LONGEST_S, 0.01
    for unseen_s in edge_s[~train.seen]:
        samples[np.abs(time_s - unseen_s) < 0.3] = np.nan
    first = max(round(first_s * rate_hz), 0)
    samples = samples[first : round(last_s * rate_hz) + 1]
    edge_s = np.concatenate([-earlier_s[::-1], edge_s, later_s]) - first / rate_hz
    step = train.step[0] * (-1.0) ** (np.arange(len(edge_s)) - len(earlier_s))
    near = (edge_s > -_CARRIED_ON_S) & (edge_s < len(samples) / rate_hz + _CARRIED_ON_S)
    edge_s, step = edge_s[near], step[near]
    whole = slice(int(step[0] < 0 and edge_s[0] < -5), None)
    edge_s, step = edge_s[whole], step[whole]
    if step.sum():  # the FFT's input must come back to where it began
        edge_s = np.append(edge_s, len(samples) / rate_hz + PADDING_S / 2)
        step = np.append(step, -step.sum())
    size = 2 * fft.next_fast_len(round(len(samples) + PADDING_S * rate_hz) // 2, real=True)
    regression = Regression.on(
        step_spectrum(edge_s, step, size, rate_hz),
        samples - np.nanmean(samples),
        rate_hz,
        leak_sd=(before, after),
        extra=_asymmetries(edge_s, size, rate_hz)[:, : len(samples)],
    )
    if len(earlier_s) and len(later_s):  # a steady train has no energy below its fundamental
        regression = replace(regression, lowest_hz=0.7 / train.period_s)
    return regression, train.edge_s - train.excerpt_start_s - first / rate_hz


def _beyond(edge_s: Floats, busy_s: Floats, end_s: float) -> tuple[float, float, Floats]:
    """What lies past the last edge.

    It gives the time until which the lead is usable, the size of what may leak in from after that,
    and the edges that may have followed if the train is not seen to end.
    """
    period_s = (edge_s[-1] - edge_s[-5]) / 2
    later_s = busy_s[busy_s > edge_s[-1] + 0.05]
    next_s = later_s.min(initial=np.inf)
    # A P or T wave may come well before the first slope that is noticed.
    quiet_s = max(min(end_s, next_s - 1.0), edge_s[-1] - 0.03)
    due_s = edge_s[-2:] + period_s
    if min(end_s, next_s - 0.1 * period_s) > due_s[0] + 0.04 + 0.02 * period_s:  # no edge came
        return quiet_s, 0.3 if len(later_s) else 0.1, np.empty(0)
    # No end was seen, so the train is carried on. Ending it here would predict a false transient.
    duty = np.diff(edge_s[-3:]).min() / period_s
    carried_s = due_s + period_s * np.arange(_CARRIED_ON_S / period_s)[:, None]
    return min(quiet_s, due_s[0] - 0.06), max(2 * duty, 0.2), carried_s.ravel()


def _asymmetries(edge_s: Floats, size: int, rate_hz: float) -> Floats:
    """Shapes by which rising edges may differ from falling ones, in timing or in form."""
    unsigned = step_spectrum(edge_s, np.ones(len(edge_s)), size, rate_hz)
    x = 1j * np.fft.rfftfreq(size, 1 / rate_hz)[1:] / 80
    spectra = [np.append(0, unsigned * (x / (1 + x)) ** order / (1 + x / 2)) for order in (1, 2, 3)]
    return np.asarray(fft.irfft(spectra))
