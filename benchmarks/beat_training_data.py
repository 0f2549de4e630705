"""Annotated ECGs, altered at random so that what is fitted to them holds beyond them."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter
from scipy.signal.windows import tukey

from holterbench.analysis.ecg_window import RATE_HZ, EcgWindow, zero_phase
from holterbench.signals.synthetic_ecg import Deflection, Morphology, synthetic_ecg
from tests.support.annotated_ecg import AnnotatedEcg, read_annotated, read_noise, with_noise

NOISES = ("em", "ma", "bw")
FITTED_NOISE_S = 900
"""Only this much of each noise record is fitted to. The benchmark adds the rest."""


def on_grid(path):
    ecg = read_annotated(path)
    return replace(ecg, mv=EcgWindow.from_array(ecg.mv, ecg.rate_hz).mv, rate_hz=RATE_HZ)


def excerpt(ecg, start_s, duration_s, stretch=1.0):
    """A part of a record, played ``stretch`` times slower."""
    part = ecg.mv[:, round(start_s * RATE_HZ) : round((start_s + duration_s) * RATE_HZ)]
    mv = EcgWindow.from_array(part, RATE_HZ / stretch).mv
    beat_s = (ecg.beat_s - start_s) * stretch
    inside = (beat_s >= 0) & (beat_s < mv.shape[1] / RATE_HZ)
    flutter_s = [((a - start_s) * stretch, (b - start_s) * stretch) for a, b in ecg.flutter_s]
    return AnnotatedEcg(ecg.name, mv, RATE_HZ, beat_s[inside], ecg.code[inside], flutter_s)


def generated(random, duration_s):
    """A synthetic ECG of random rate and shape, with its QRS onsets and ends."""
    rate_bpm = random.uniform(30, 200)
    qrs_s = random.uniform(0.07, 0.19 if rate_bpm < 130 else 0.17)
    shapes = []
    for _ in range(random.integers(1, 4)):
        turn, back = random.uniform(0.22, 0.45), random.uniform(0.5, 0.75)
        sign = random.choice([-1, 1])
        waves = (
            Deflection(0, turn, -sign * random.uniform(0.06, 0.4)),
            Deflection(turn * random.uniform(0, 0.6), back + 0.2, sign * random.uniform(0.4, 2)),
            Deflection(back - 0.1, 1, -sign * random.uniform(0.1, 0.8)),
        )
        if random.random() < 0.3:
            waves = (
                Deflection(0, back, sign * random.uniform(0.3, 1.2)),
                Deflection(turn, 1, random.choice([-1, 1]) * random.uniform(0.3, 1.2)),
            )
        p_mv, t_mv, st_uv = random.normal(0, (0.12, 0.35, 150))
        shapes.append(Morphology("", waves, p_mv, t_mv, st_uv, qrs_s))
    made = synthetic_ecg(
        duration_s, RATE_HZ, heart_rate_bpm=rate_bpm, morphologies=shapes, seed=random.integers(99)
    )
    mv = np.array([lead.samples for lead in made.recording.leads()])[:2]
    ecg = AnnotatedEcg("generated", mv, RATE_HZ, made.time_s, np.full(len(made.time_s), "N"), [])
    return ecg, made.qrs_onset_s, made.j_point_s


def noise(random, data, length):
    """Two channels of recorded noise, white to brown noise, hum or spikes, about 1 RMS."""
    kind = random.choice([*NOISES, "white", "hum", "spikes"], p=[0.35, 0.25, 0.05, 0.2, 0.05, 0.1])
    if kind in NOISES:
        recorded = read_noise(data / "nstdb" / kind, RATE_HZ)[:, : round(FITTED_NOISE_S * RATE_HZ)]
        index = random.integers(recorded.shape[1] - 1.3 * length) + random.uniform(
            0.8, 1.3
        ) * np.arange(length)
        rows = [np.interp(index, np.arange(len(row)), row) for row in recorded]
        return random.permutation(rows)
    white = random.normal(size=(2, length))
    if kind == "hum":
        hum_hz = random.choice([50, 60]) + random.normal(0, 0.1)
        return 0.1 * white + np.sin(2 * np.pi * hum_hz * np.arange(length) / RATE_HZ)
    if kind == "spikes":
        kicks = white * (random.random(length) < 0.001) * 12
        return lfilter([1], [1, -random.choice([0, 0.6, 0.95, 0.99])], kicks)
    coloured = lfilter([1], [1, -random.choice([0, 0.5, 0.9, 0.99])], white)
    return 0.7 * coloured / coloured.std()


def noisy(random, data, ecg, lowest_snr_db):
    """Noise of its own strength in each lead, throughout or in bursts."""
    length = ecg.mv.shape[1]
    added = noise(random, data, length)
    if random.random() < 0.5:
        knots = np.arange(0, length + 500, 500)
        added = added * np.interp(np.arange(length), knots, random.random(len(knots)) < 0.35)
    snr_db = random.uniform(lowest_snr_db, 20) + random.normal(0, 4, len(ecg.mv))
    return with_noise(ecg, added, snr_db)


def other_leads(random, ecg):
    """One lead alone, two mixtures of the leads, or the leads as they are."""
    choice = random.random()
    if choice < 0.25:
        return replace(ecg, mv=ecg.mv[[random.integers(len(ecg.mv))]])
    if choice < 0.5:
        return replace(ecg, mv=random.normal(0, 0.7, (2, len(ecg.mv))) @ ecg.mv)
    return ecg


def with_wave(random, ecg, delay_s, width_s, size):
    """Add a wave at a fixed delay from each beat: a tall T or P wave, in units of the QRS."""
    time_s = np.arange(-150, 151) / RATE_HZ
    pulses = np.zeros(ecg.mv.shape[1] + 1)
    pulses[np.rint(ecg.beat_s * RATE_HZ).astype(int)] = 1
    wave = np.convolve(pulses, np.exp(-0.5 * ((time_s - delay_s) / width_s) ** 2), "same")[:-1]
    qrs_mv = np.percentile(np.abs(zero_phase(ecg.mv, RATE_HZ, 1, 40)), 99.5, axis=1, keepdims=True)
    return replace(ecg, mv=ecg.mv + qrs_mv * size * random.uniform(-1, 1, qrs_mv.shape) * wave)


def with_blocked_beats(random, ecg):
    """Erase some QRS complexes and their T waves, or whole runs of beats, leaving P waves."""
    mv, beats = ecg.mv.copy(), np.rint(ecg.beat_s * RATE_HZ).astype(int)
    blocked = random.random(len(beats)) < random.uniform(0.03, 0.3)
    if random.random() < 0.4:
        blocked = np.convolve(random.random(len(beats)) < 0.03, np.ones(5), "same") > 0
    blocked[[0, -1]] = False
    for beat in np.flatnonzero(blocked):
        first = max(beats[beat] - 20, 0)
        last = max(min(beats[beat] + 120, beats[beat + 1] - 25), first + 1)
        mv[:, first:last] = np.linspace(mv[:, first], mv[:, last], last - first).T
        mv[:, first:last] += random.normal(0, 0.005, (len(mv), last - first))
    return replace(ecg, mv=mv, beat_s=ecg.beat_s[~blocked], code=ecg.code[~blocked])


def with_ectopic_beats(random, ecg):
    """Put early beats of another width, size and axis between the beats, or in place of some."""
    mv, beats = ecg.mv.copy(), np.rint(ecg.beat_s * RATE_HZ).astype(int)
    source = ecg if random.random() < 0.6 else generated(random, 8)[0]
    offsets = np.arange(-35, 115)
    at = source.beat_s[random.integers(1, len(source.beat_s) - 1)] * RATE_HZ
    index = at + offsets / random.uniform(1, 1.2 if source is not ecg else 1.9)
    shape = np.array([np.interp(index, np.arange(len(row)), row) for row in source.mv])
    shape = (shape - np.linspace(shape[:, 0], shape[:, -1], len(offsets)).T) * tukey(150, 0.2)
    shape = random.normal(size=(len(mv), len(shape))) @ shape
    usual_mv = np.median([np.ptp(mv[:, max(b - 15, 0) : b + 15], axis=1) for b in beats], axis=0)
    sizes = np.exp(random.uniform(-0.9, 0.6) + random.normal(0, 0.3, len(mv)))
    shape *= (usual_mv * sizes / (np.ptp(shape[:, :65], axis=1) + 1e-6))[:, None]

    share, found = random.uniform(0.05, 0.7), list(beats)
    for last, due, following in zip(beats[1:], beats[2:], beats[3:], strict=False):
        if last not in found or due - last < 110 or random.random() > share:
            continue
        early = round(random.uniform(max(75, 0.4 * (due - last)), 0.85 * (due - last)))
        if due - last - early < 90:
            first, stop = due - 25, min(due + 110, following - 25)
            mv[:, first:stop] = np.linspace(mv[:, first], mv[:, stop], stop - first).T
            found.remove(due)
        if last + early + offsets[-1] < mv.shape[1]:
            mv[:, last + early + offsets] += shape
            found.append(last + early)
    return replace(ecg, mv=mv, beat_s=np.sort(found) / RATE_HZ, code=np.full(len(found), "Q"))


def with_other_qrs(random, average, offsets):
    """An average beat whose QRS is drawn out, or ends in the slur of a bundle branch block."""
    time = np.arange(average.shape[1]) - average.shape[1] // 2
    onset, end = offsets
    middle = (onset + end) / 2 + random.uniform(-0.2, 0.2) * (end - onset)
    spans = np.array([onset - middle, 0, end - middle]) * np.exp(random.normal(0.05, 0.25, 3))
    moved = middle + random.normal(0, 2) + spans
    slower = np.exp(random.normal(0, 0.2, 2))
    source = np.interp(
        time,
        [moved[0] - 200 * slower[0], *moved, moved[2] + 200 * slower[1]],
        [onset - 200, onset, middle, end, end + 200],
    )
    average = CubicSpline(time, average, axis=1)(np.clip(source, time[0], time[-1]))
    onset, _, end = moved
    size = np.ptp(average[:, np.abs(time) < 20], axis=1, keepdims=True)
    if end - onset < 30 and random.random() < 0.3:
        first, end = end - random.uniform(6, 12), end + random.uniform(5, 18)
        slur = np.sin(np.pi * np.clip((time - first) / (end - first), 0, 1) ** 0.7) ** 1.3
        heights = random.choice([-1, 1], size.shape) * random.uniform(0.1, 0.6, size.shape)
        average = average + size * heights * slur
    st_shift = np.interp(time, [end - 8, end, end + 45, end + 75], [0, 1, 1, 0])
    average = average + size * random.normal(0, 0.04, size.shape) * st_shift
    return average * np.exp(random.normal(0, 0.3, size.shape)), np.array([onset, end])


def with_changing_size(random, ecg):
    """Each lead shrinks and grows, as it does with posture or a loose electrode."""
    length = ecg.mv.shape[1]
    knots = np.arange(0, length + 750, 750)
    gains = np.exp(random.normal(0, 0.55, (len(ecg.mv), len(knots))))
    gain = np.array([np.interp(np.arange(length), knots, row) for row in gains])
    return replace(ecg, mv=zero_phase(ecg.mv, RATE_HZ, 0.3, 100) * gain)


def hardened(random, data, ecg):
    """A random few of the troubles that a detector meets."""
    if len(ecg.beat_s) < 10:
        return ecg
    ecg = other_leads(random, ecg)
    if random.random() < 0.35:
        ecg = with_ectopic_beats(random, ecg)
    if random.random() < 0.2:
        delay_s = random.uniform(0.24, 0.34) * np.sqrt(np.median(np.diff(ecg.beat_s)))
        ecg = with_wave(random, ecg, delay_s, random.uniform(0.028, 0.05), 1.6)
    if random.random() < 0.1:
        ecg = with_wave(random, ecg, -random.uniform(0.15, 0.28), 0.022, 0.35)
    if random.random() < 0.2:
        ecg = with_blocked_beats(random, ecg)
    if random.random() < 0.2:
        ecg = with_changing_size(random, ecg)
    return noisy(random, data, ecg, 3) if random.random() < 0.5 else ecg
