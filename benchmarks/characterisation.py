"""Does a characterisation pass sound recorders, fail faulty ones, and name the defect?

``python -m benchmarks.characterisation [FIRST_SEED] [ONE_IN]`` takes about 8 minutes. SciPy builds
every recorder, and sets each defect to a multiple of its limit without the product's help. Seeds
below 10,000 served in development.
"""

import sys
import time
from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import optimize, signal

from holterbench.instruments import design_programme
from holterbench.signals import InputError
from holterbench.signals.cautions import withheld
from holterbench.validation.characterisation.analysis import characterise_exports
from tests.support.digital_recorder import median_removed, with_losses
from tests.support.faulty_recorders import FaultyRecorder
from tests.support.tape_replay import W, exact, high_pass, joined, low_pass, through

PROGRAMME = design_programme("full")
PLAYED = PROGRAMME.signal().samples
RATES_HZ = (100, 125, 128, 200, 250, 256, 360, 500, 512, 1000)
RATIOS, EACH, PLAIN = (0.8, 0.9, 1.1, 1.2), 4, 70
MEDIANS_S = (0.2, 0.6)


def scaled(*stages):
    """The stages, with a gain of 1 at 5 Hz."""
    zeros, poles, gain = joined(*stages)
    return zeros, poles, gain / abs(exact((zeros, poles, gain), [5.0])[0])


def some_high_pass(random):
    kinds = ([0.05], [0.05], [random.uniform(0.01, 0.05)], [0.03, random.uniform(0.005, 0.02)])
    return joined(*map(high_pass, kinds[random.integers(4)]))


def some_low_pass(random, rate_hz):
    corner_hz = min(random.uniform(40, 150), 0.4 * rate_hz)
    if random.random() < 0.3:
        return signal.bessel(4, W * corner_hz, analog=True, output="zpk", norm="mag")
    return low_pass(random.integers(1, 3), corner_hz)


def sound(random):
    rate_hz = float(random.choice(RATES_HZ))
    return FaultyRecorder(
        scaled(some_high_pass(random), some_low_pass(random, rate_hz)),
        rate_hz,
        gains=(random.uniform(0.95, 1.05) * random.choice([1, 1, -1]),),
        clock_ppm=random.uniform(-150, 150),
        noise_uv=random.uniform(1, 4.5),
        step_uv=random.choice([0.5, 1, 2.5, 5]),
        clip_mv=random.uniform(5.5, 20),
        hum=(random.choice([50, 60]) + random.normal(0, 0.03), random.uniform(0, 3)),
    )


def gain(base, ratio, random):
    return replace(base, gains=(1 + 0.1 * ratio * random.choice([-1, 1]),))


def timing(base, ratio, random):
    return replace(base, clock_ppm=ratio * 30 / 0.0864 * random.choice([-1, 1]))


def noise(base, ratio, random):
    """The expected second largest span of ten windows is the limit times the ratio."""
    spans = np.ptp(random.normal(size=(20, 10, int(10 * base.rate_hz))), axis=2)
    rms_uv = 50 * ratio / np.sort(spans)[:, -2].mean()
    return replace(base, noise_uv=rms_uv, step_uv=1.0, hum=(50, 0))


def skew(base, ratio, random):
    return replace(base, lags_ms=tuple(random.permutation([0, 20 * ratio])))


def clipping(base, ratio, random):
    return replace(base, clip_mv=5 * abs(base.gains[0]) * (1 - 0.1 * ratio))


def offset(base, ratio, random):
    corner_hz = -np.log(1 - ratio * 100 / 3000) / 0.1 / W
    return replace(base, analogue=scaled(high_pass(corner_hz), some_low_pass(random, base.rate_hz)))


def slope(base, ratio, random):
    """A shelf, whose tail starts at 80 µV and decays quickly."""
    pole = ratio * 300 / 80
    zero = pole * (1 - 80 / 3000 / (1 - np.exp(-0.1 * pole)))
    shelf = ([-zero], [-pole], 1.0)
    return replace(base, analogue=scaled(shelf, some_low_pass(random, base.rate_hz)))


def overshoot(base, ratio, random):
    damping = np.cos(np.arctan(np.pi / -np.log(0.1 * ratio)))
    omega = W * min(random.uniform(40, 100), 0.4 * base.rate_hz)
    peaked = ([], np.roots([1, 2 * damping * omega, omega**2]), omega**2)
    return replace(base, analogue=scaled(some_high_pass(random), peaked))


def bandwidth(base, ratio, random):
    """The narrow triangle loses 40% times the ratio. The sines have failed long before."""

    def lost(corner_hz):
        bases = (np.maximum(1 - np.abs(np.arange(-500, 500) / ms), 0) for ms in (20, 100))
        narrow, wide = (np.ptp(through(low_pass(1, corner_hz), each, 1000)) for each in bases)
        return 1 - narrow / wide - 0.4 * ratio

    slow = low_pass(1, optimize.brentq(lost, 2, 40))
    return replace(base, analogue=scaled(some_high_pass(random), slow))


def median(base, ratio, random):
    """As much of a median baseline filter as puts an ST level out by 50 µV times the ratio."""
    errors = []
    for segment in PROGRAMME.segments:
        if segment.waveform and segment.waveform.kind == "ecg":
            count = round(segment.period_s * 1000)
            beats = np.tile(segment.sampled_mv(count), 3)
            error = (median_removed(beats, 1000, *MEDIANS_S) - beats)[count:]
            errors.append(1000 * abs(error[250:271].mean() - error[75:96].mean()))
    front_end = scaled(some_low_pass(random, base.rate_hz))
    share = 50 * ratio / max(errors)
    return replace(base, analogue=front_end, medians_s=MEDIANS_S, median_share=share)


DEFECTS = {
    gain: "gain",
    timing: "timing",
    noise: "noise",
    skew: "skew",
    clipping: "dynamic_range",
    offset: "response",
    slope: "response",
    overshoot: "response",
    bandwidth: "response",
    median: "st_accuracy",
}
"""Each defect, and the test that should name it."""


def trial(defect, ratio, seed):
    random = np.random.default_rng(seed)
    recorder = defect(sound(random), ratio, random) if defect else sound(random)
    export = recorder.export(PLAYED, seed, lead_in_s=random.uniform(0, 15))
    if random.random() < 0.25:
        starts = random.integers(30, 650, 3) * int(recorder.rate_hz) + 17
        how = random.choice(["missing", "zeros", "spliced"])
        lossy = (with_losses(each.samples, starts, 20, how) for each in export.signals)
        signals = tuple(
            each.from_array(samples, each.rate_hz, "mV", each.name)
            for each, samples in zip(export.signals, lossy, strict=True)
        )
        export = replace(export, signals=signals)
    with withheld():
        return characterise_exports(export, PROGRAMME)


def twelve_leads_s():
    export = FaultyRecorder(rate_hz=500.0, gains=(1.0,) * 12).export(PLAYED)
    start_s = time.process_time()
    characterise_exports(export, PROGRAMME)
    return time.process_time() - start_s


def main(first_seed=10_000, one_in=1):
    trials = [(None, 0.0)] * PLAIN + [
        (defect, ratio)
        for defect in DEFECTS
        for ratio in RATIOS * EACH
        if ratio > 1 or defect is not bandwidth  # so slow a recorder is not sound for ST
    ]
    own, whole, blamed, corrected_uv = Counter(), Counter(), Counter(), []
    for seed, (defect, ratio) in list(enumerate(trials, first_seed))[::one_in]:
        name = defect.__name__ if defect else "none"
        try:
            result = trial(defect, ratio, seed)
        except InputError as fault:
            print(f"Seed {seed}, {name} x{ratio}: refused: {fault}")
            whole[ratio < 1, "refused"] += 1
            continue
        named = DEFECTS.get(defect)
        own[name, ratio, result.tests[named].verdict if named else result.verdict] += 1
        whole[ratio < 1, result.verdict] += 1
        if defect is not median:
            corrected_uv.append(result.st_error_uv["corrected"])
        for test in result.tests.values():
            is_right = test.verdict == ("fail" if test.name == named and ratio > 1 else "pass")
            if not is_right and test.verdict != "not tested":
                print(f"Seed {seed}, {name} x{ratio}: {test.name} {test.verdict}. {test.finding}")
            if test.verdict == "fail" and test.name != named:
                blamed[name, test.name] += 1
    print("\nThe defect's own test, as pass / inconclusive / fail, at multiples of its limit")
    for name in dict.fromkeys(key[0] for key in own):
        cells = (
            f"x{ratio}: "
            + " / ".join(str(own[name, ratio, v]) for v in ("pass", "inconclusive", "fail"))
            for ratio in ((0.0,) if name == "none" else RATIOS)
        )
        print(f"{name:10}", *cells, sep="   ")
    for is_sound, label in ((True, "Sound"), (False, "Faulty")):
        print(f"{label} recorders:", {v: n for (s, v), n in whole.items() if s == is_sound})
    print("Other tests that failed:", dict(blamed))
    levels = np.percentile(corrected_uv, [50, 95, 100]).round(1)
    print(
        f"Corrected ST error in {len(corrected_uv)} linear recorders (median, 95%, most):",
        levels,
    )
    if one_in == 1:
        print(
            f"12 leads at 500 Hz: {twelve_leads_s():.0f} s, of {PROGRAMME.duration_s:.0f} s played"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
