"""Annotated ECGs, altered at random so that what is fitted to them holds beyond them."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import convolve1d
from scipy.signal import lfilter, resample, resample_poly

from holterbench.analysis.beats.window import RATE_HZ, EcgWindow
from holterbench.signals import Deflection, Morphology, synthetic_ecg
from training.drawn_ecg import bump, drawn, ramp, st_shift
from training.records import TRAINED_NOISE_S, AnnotatedEcg, read_annotated, read_noise, with_noise

NOISES = ("em", "ma", "bw")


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
    if random.random() < 0.62:
        return drawn(random, duration_s)
    rate_bpm = random.uniform(30, 200)
    qrs_s = random.uniform(0.07, 0.19 if rate_bpm < 130 else 0.17)
    if is_wide_and_fast := random.random() < 0.25:  # The T wave then follows with no ST segment.
        rate_bpm, qrs_s = random.uniform(110, 200), random.uniform(0.12, 0.17)
    shapes = []
    for _ in range(random.integers(1, 4)):
        turn, back = random.uniform(0.22, 0.45), random.uniform(0.5, 0.75)
        sign = random.choice([-1, 1])
        waves = (
            Deflection(0, turn, -sign * random.uniform(0.06, 0.4)),
            Deflection(turn * random.uniform(0, 0.6), back + 0.2, sign * random.uniform(0.4, 2)),
            Deflection(back - 0.1, 1, -sign * random.uniform(0.1, 0.8)),
        )
        p_mv, t_mv, st_uv = random.normal(0, (0.12, 0.35, 150))
        if random.random() < (0.7 if is_wide_and_fast else 0.3):
            last_mv = sign * random.choice([-1, 1, 1]) * random.uniform(0.3, 1.2)
            waves = (
                Deflection(0, back, sign * random.uniform(0.3, 1.2)),
                Deflection(turn, 1, last_mv),
            )
            if random.random() < 0.6:  # After a wide complex, T mostly points the other way.
                t_mv, st_uv = -np.sign(last_mv) * abs(t_mv), st_uv * random.random()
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
        recorded = read_noise(data / "nstdb" / kind, RATE_HZ)[:, : round(TRAINED_NOISE_S * RATE_HZ)]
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


def band_limited(random, ecg):
    """As a recorder of 50 to 125 samples/s gives it: the QRS is smeared, and rings either side."""
    step = random.choice([2, 3, 4, 5, 5])
    mv = resample_poly(ecg.mv, 1, step, axis=1, padtype="line")
    if random.random() < 0.5:  # Averaging down leaves aliases.
        mv = convolve1d(ecg.mv, np.ones(step | 1) / (step | 1))[:, ::step]
    restored = resample_poly(mv, step, 1, axis=1, padtype="line")
    if random.random() < 0.3:  # A Fourier resampler rings for longest.
        restored = resample(mv, step * mv.shape[1], axis=1)
    return replace(ecg, mv=restored[:, : ecg.mv.shape[1]])


def other_leads(random, ecg):
    """One lead alone, two mixtures of the leads, or the leads as they are."""
    choice = random.random()
    if choice < 0.25:
        return replace(ecg, mv=ecg.mv[[random.integers(len(ecg.mv))]])
    if choice < 0.5:
        return replace(ecg, mv=random.normal(0, 0.7, (2, len(ecg.mv))) @ ecg.mv)
    return ecg


def with_other_qrs(random, average, offsets):
    """An average beat whose QRS is drawn out, or ends in the slur of a bundle branch block."""
    time = np.arange(average.shape[1]) - average.shape[1] // 2
    onset, end = offsets
    middle = (onset + end) / 2 + random.uniform(-0.2, 0.2) * (end - onset)
    spans = np.array([onset - middle, 0, end - middle]) * np.exp(random.normal(0.05, 0.25, 3))
    if end - onset < 38 and random.random() < 0.15:
        spans *= random.uniform(38, 52) / (spans[2] - spans[0])  # As wide as a paced beat.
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
    shift = st_shift(random, time / RATE_HZ, end / RATE_HZ, end / RATE_HZ + 0.3)
    if random.random() < 0.7:
        shift = np.interp(time, [end - 8, end, end + 45, end + 75], [0, 1, 1, 0])
    average = average + size * random.normal(0, 0.05, size.shape) * shift
    return average * np.exp(random.normal(0, 0.3, size.shape)), np.array([onset, end])


def with_st_change(random, average, offsets):
    """The same average beat in an ST episode, which must not move its boundaries.

    Mostly the shift is about as deep as the last wave of the QRS, whose return it then hides.
    """
    time = np.arange(average.shape[1]) - average.shape[1] // 2
    onset, end = offsets
    level = average[:, np.abs(time - end - 3) < 3].mean(axis=1, keepdims=True)
    last_wave = average[:, np.abs(time - end + 6) < 1].mean(axis=1, keepdims=True) - level
    size = np.ptp(average[:, (time > onset) & (time < end)], axis=1, keepdims=True)
    height = size * random.normal(0, 0.15, size.shape)
    if random.random() < 0.6:
        height = np.clip(last_wave * random.uniform(0.4, 1.3), -0.3 * size, 0.3 * size)
    rise = random.uniform(4, 9)
    done = end + rise * random.choice([0, 0, 0, 0.5, random.random()])
    fall = end + random.uniform(22, 55)
    shift = ramp(random, time, done - rise, done) * (1 - ramp(random, time, fall, 1.4 * fall))
    return average + height * shift


def with_sloping_st(random, average, offsets):
    """The same beat with a deep shift at J, which climbs straight or curving into the T wave.

    It can pass for a slurred S wave, but that would end in a corner, and sooner.
    """
    time = np.arange(average.shape[1]) - average.shape[1] // 2
    onset, end = offsets
    qrs = average[:, (time > onset) & (time < end)]
    qrs = qrs - qrs[:, :1]
    size = np.ptp(qrs, axis=1, keepdims=True)
    way = -np.sign(qrs.max(axis=1) + qrs.min(axis=1)) * random.choice([1, 1, 1, 1, -1], len(qrs))
    depth = way[:, None] * size * random.uniform(0.1, 0.6) * random.uniform(0.7, 1.1, size.shape)
    back, peak = random.uniform(18, 45), random.uniform(1.1, 1.9)
    climb = 1 - np.clip((time - end) / back, 0, peak) ** random.choice(
        [1, random.uniform(0.7, 2.2)]
    )
    top = end + peak * back
    shift = np.maximum(climb, -1.2) * (
        1 - ramp(random, time, top - 4, top + random.uniform(15, 35))
    )
    # The beat's own ST-T is flattened, more or less, so that the new one rules.
    own = average - average[:, np.abs(time - onset + 3).argmin(), None]
    average = average - random.random() * own * ramp(random, time, end - 2, end + 10)
    return average + depth * shift * ramp(random, time, end - random.uniform(4, 11), end)


def with_tall_p(random, average, offsets):
    """The same beat with a P wave that is large, close to the QRS, and often notched."""
    time = np.arange(average.shape[1]) - average.shape[1] // 2
    size = np.ptp(average[:, (time > offsets[0]) & (time < offsets[1])], axis=1, keepdims=True)
    last = offsets[0] - random.uniform(2, 16)
    first = last - random.uniform(22, 38)
    wave = bump(random.choice(["cosine", "half sine"]), time, first, last)
    notches = np.sin(2 * np.pi * time / random.uniform(6, 14) + random.uniform(0, 7))
    wave = wave * (1 + random.choice([0, random.uniform(0, 0.25)]) * notches)
    return average + size * random.normal(0, 0.2, size.shape) * wave


def high_passed(random, average):
    """As a monitor's high-pass shows it: the QRS overshoots, and ST slopes back."""
    pole = np.exp(-2 * np.pi * random.uniform(0.4, 2.2) / RATE_HZ)
    return lfilter([pole, -pole], [1, -pole], average - average[:, :1])
