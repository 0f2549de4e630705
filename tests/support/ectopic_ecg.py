"""A drawn ECG with ventricular ectopic beats, wander and noise, and recorders built with SciPy."""

import numpy as np
import wfdb
from scipy import signal as sp

from holterbench.signals import Recording, Signal

RATE_HZ = 250.0

# Each wave is a Gaussian: its time from the R peak, its SD, and its height in each of two leads.
_NORMAL = [
    (-0.16, 0.02, 0.12, 0.06),
    (0, 0.011, 1.3, 0.2),
    (0.028, 0.01, -0.25, -1.0),
    (0.26, 0.045, 0.3, 0.25),
]
_VENTRICULAR = [(0, 0.03, 1.3, -1.1), (0.25, 0.075, -0.9, 0.8)]


def ectopic_ecg(duration_s=300.0, every=8, seed=0, wander_mv=0.06):
    """Two leads in mV, as an array. About one beat in ``every`` is ectopic; with 0, none is."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    mv = np.zeros((2, len(time_s)))
    due_s = np.cumsum(rng.normal(0.85, 0.02, int(duration_s / 0.85) - 1))
    ectopic = rng.random(len(due_s)) < (1 / every if every else 0)
    ectopic[1:] &= ~ectopic[:-1]
    for at_s, early in zip(due_s - 0.3 * ectopic, ectopic, strict=True):
        near = slice(*np.searchsorted(time_s, [at_s - 0.3, at_s + 0.6]))
        for after_s, sd_s, *heights in _VENTRICULAR if early else _NORMAL:
            wave = np.exp(-0.5 * ((time_s[near] - at_s - after_s) / sd_s) ** 2)
            mv[:, near] += np.outer(heights, wave)
    wander = sp.sosfilt(sp.butter(2, 0.25, fs=RATE_HZ, output="sos"), rng.normal(size=mv.shape))
    return mv + wander_mv * wander / wander.std() + rng.normal(0, 0.008, mv.shape)


def high_passed(mv, corner_hz, order=1, rate_hz=RATE_HZ):
    sections = sp.butter(order, corner_hz, "high", fs=rate_hz, output="sos")
    return sp.sosfilt(sections, mv - mv.mean(axis=-1, keepdims=True))


def partly_paced(folder, name, paced_name, share, run, late_s):
    """Ten minutes of an MIT-BIH record, with runs of its normal beats replaced by paced ones."""

    def read(record, code):
        path, length = str(folder / record), 600 * 360
        marks = wfdb.rdann(path, "atr", sampfrom=360, sampto=length - 360)
        mv = wfdb.rdrecord(path, sampto=length).p_signal.T
        return mv, marks.sample[np.array(marks.symbol) == code]

    mv, paced = read(paced_name, "/")
    beat = np.median([mv[:, at - 60 : at + 230] for at in paced], axis=0)
    beat = (beat - beat[:, :10].mean(axis=1, keepdims=True)) * sp.windows.tukey(290, 0.1)
    mv, normal = read(name, "N")
    is_paced = np.repeat(np.random.default_rng(0).random(len(normal)) < share, run)
    replaced = normal[is_paced[: len(normal)]]
    for at in replaced:
        ends = mv[:, at - 85 : at - 80].mean(axis=1), mv[:, at + 170 : at + 175].mean(axis=1)
        mv[:, at - 80 : at + 170] = np.linspace(*ends, 250, axis=1)
    for at in replaced + round(360 * late_s):
        mv[:, at - 60 : at + 230] += beat
    return Recording([Signal.from_array(row, 360, name=f"L{n}") for n, row in enumerate(mv)])


def recording_of(mv, name="drawn"):
    leads = [
        Signal.from_array(x, RATE_HZ, name=lead)
        for x, lead in zip(mv, ("II", "V1", "V5"), strict=False)
    ]
    return Recording(leads, name=name)
