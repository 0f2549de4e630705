"""The slips. Each gives the arguments of `st`, and the caution codes that name its cause."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from benchmarks.slips.trial import RATE_HZ, TAPE_SPEED, Trial, run
from holterbench.chain import Chain, load_model, save_model
from holterbench.signals.cautions import withheld


@dataclass(frozen=True)
class Kind:
    """A slip, or clean input if it has no ``codes``, which spaces separate.

    A ``traceless`` slip can leave a perfectly good ECG.
    """

    name: str
    arguments: Callable[[Trial], tuple]
    codes: str = ""
    traceless: bool = False


def plain(change=lambda t, mv: mv, *flags, **saving):
    """A slip in the recording, which is corrected by the right model."""
    return lambda t: (t.saved(change(t, t.recorded()), **saving), "--model", t.fitted(), *flags)


def table(how, change, *flags):
    """A slip in the table of the response."""
    return lambda t: (t.saved(t.recorded()), "--model", t.fitted(how, *flags, table=change))


def column(name, change):
    return lambda columns: columns | {name: change(columns[name])}


def tape(*flags, tracks="ecg,ecg,timing", step=1, limit=None):
    def arguments(t):
        model, mv = t.measured("tape", lambda mv, _: -mv, TAPE_SPEED), -t.recorded(t.with_pulses())
        full_scale_mv = max(np.abs(mv).max() * t.rng.uniform(*limit), 1.3) if limit else 10
        return t.captured(mv, full_scale_mv, step), "--model", model, "--tracks", tracks, *flags

    return arguments


def inverting(*flags):
    def arguments(t):
        model = t.measured("inverting", lambda mv, _: -mv)
        return t.saved(-t.recorded()), "--model", model, *flags

    return arguments


def median_filtered(t):
    def device(mv, rate_hz):
        return mv - ndimage.median_filter(mv, round(0.6 * rate_hz))

    model = t.measured("median", device)
    return t.saved(np.array([device(mv, RATE_HZ) for mv in t.recorded()])), "--model", model


def at_rail(t, mv):
    limit_mv = np.abs(mv).max() * t.rng.uniform(0.3, 0.8)
    return np.clip(mv, -limit_mv, limit_mv)


def soft_limited(t, mv):
    limit_mv, sharpness = np.abs(mv).max() * t.rng.uniform(0.35, 0.8), t.rng.uniform(3, 10)
    limited = mv / (1 + np.abs(mv / limit_mv) ** sharpness) ** (1 / sharpness)
    return limited + t.rng.normal(0, t.recorder.noise_mv, mv.shape)


def lead_off(t, mv):
    start, count = (int(t.rng.uniform(*span) * RATE_HZ) for span in ((5, 60), (1, 20)))
    noise = t.rng.normal(0, t.rng.choice([0, 0.01]), count)
    mv[t.rng.integers(len(mv)), start : start + count] = t.rng.choice([-5, 0, 3, 10]) + noise
    return mv


def other_channel(t):
    time_s = np.arange(t.true_mv.shape[1]) / RATE_HZ
    beat_s = time_s % t.rng.uniform(0.6, 1.1)
    waves = np.sin(t.rng.uniform(1, 2.5) * time_s), 300 * beat_s**2 * np.exp(-beat_s / 0.07)
    wave = waves[t.rng.integers(2)] + t.rng.normal(0, 0.005, len(time_s))
    names = [str(t.rng.choice(["RESP", "PLETH", "aux", "ch3"])), *t.names]
    return t.saved(np.vstack([wave, t.recorded()]), names=names), "--model", t.fitted()


def dead_lead(t, mv):
    mv[1] = t.rng.normal(0, t.rng.choice([0, 0.02, 0.5]), mv.shape[1])
    return mv


def scaled(factors, *, pulses=False):
    def arguments(t):
        mv = t.recorded(t.with_pulses() if pulses else None) * t.rng.choice(factors)
        return t.saved(mv), "--model", t.fitted()

    return arguments


def at_rate(*rates_hz):
    return lambda t: (t.saved(t.recorded(), t.rng.choice(rates_hz)), "--model", t.fitted())


def corrected(times):
    def arguments(t):
        once = t.folder / f"once.{t.rng.choice(['hea', 'edf', 'csv'])}"
        run("correct", t.saved(t.recorded()), "--model", t.fitted(), "-o", once)
        return (once, "--model", t.fitted()) if times > 1 else (once,)

    return arguments


def per_lead(names):
    """The leads went through different recorders, and the model knows them as ``names``."""

    def arguments(t):
        mv = np.array([t.recorded()[0], t.other.record(t.true_mv[1], t.rng)])
        paths = [t.fitted(recorder=each) for each in (t.recorder, t.other)]
        with withheld():
            chains = list(map(load_model, paths))
        model = Chain.of_leads(dict(zip(names(t), chains, strict=True)))
        save_model(replace(model, files=()), t.folder / "leads.toml", force=True)
        return t.saved(mv), "--model", t.folder / "leads.toml"

    return arguments


def scrambled(columns):
    return columns | {"phase_deg": columns["phase_deg"] + 20 * np.sin(np.arange(34) ** 2)}


def gain_alone(columns):
    return {name: columns[name] for name in ("frequency_hz", "gain")}


CLEAN = [
    Kind("a table's model", plain()),
    Kind("gain alone, as minimum phase", table("gain", gain_alone, "--minimum-phase")),
    Kind("an inverting recorder", inverting()),
    Kind("an inverting tape, with pulses", tape()),
    Kind("pulses before the ECG", scaled([1], pulses=True)),
    Kind("a model for each lead", per_lead(lambda t: t.names)),
    Kind("corrected, then analysed", corrected(1)),
]
SLIPS = [
    Kind("lag counted as positive", table("lag", column("phase_deg", np.negative)), "phase-sign"),
    Kind("a phase of zeros", table("zeros", column("phase_deg", np.zeros_like)), "phase-missing"),
    Kind("phase in radians", table("radians", column("phase_deg", np.radians)), "phase-in-radians"),
    Kind("gain in dB", table("dB", column("gain", lambda g: 20 * np.log10(g))), "gain-in-decibels"),
    Kind("a spoiled table", table("spoiled", scrambled), "poor-fit"),
    Kind(
        "a table in replay time",
        table("replay", column("frequency_hz", lambda f: 32 * f)),
        "replay-time frequency-unit",
    ),
    Kind("a non-linear recorder", median_filtered, "non-linear overdriven-or-non-linear"),
    Kind(
        "--speed against the model",
        plain(lambda t, mv: mv, "--speed", TAPE_SPEED),
        "model-at-other-speed",
    ),
    Kind("--invert beside an inverting model", inverting("--invert"), "inverted-twice"),
    Kind("clipping at a rail", plain(at_rail), "clipped"),
    Kind("a soft limit", plain(soft_limited), "clipped"),
    Kind("a tape that overloads the sound card", tape(limit=(0.4, 0.8)), "clipped"),
    Kind("lead-off", plain(lead_off), "lead-off clipped"),
    Kind("respiration or a plethysmogram", other_channel, "not-ecg"),
    Kind("a dead lead", plain(dead_lead), "not-ecg lead-off st-unmeasured"),
    Kind("a wrong unit", scaled([1000, 0.001]), "implausible-size"),
    Kind("gain out by 10", scaled([10, 0.1]), "implausible-size"),
    Kind("gain out by 2, with pulses", scaled([2, 0.5], pulses=True), "pulse-size"),
    Kind("sample rate out by 2 or 4", at_rate(125, 500, 1000), "time-scale"),
    Kind("a tape at the wrong speed", tape("--speed", 60), "other-replay-speed"),
    Kind("swapped tracks", tape(tracks="timing,ecg,ecg"), "track-not-ecg"),
    # A reversed tape's pulses point down, and that caution names --reverse.
    Kind("a reversed tape, undeclared", tape("--gain", 10, step=-1), "backwards inverted"),
    Kind("correcting twice", corrected(2), "already-corrected"),
    Kind("a model for other channels", per_lead(lambda t: ["aVF", "V6"]), "lead-not-in-model"),
    Kind("gain out by 2, with no pulses", scaled([2, 0.5]), "implausible-size", True),
    Kind("250 Hz taken for 200 or 360", at_rate(200, 360), "time-scale", True),
    Kind("inverted leads", plain(lambda t, mv: -mv), "inverted", True),
    Kind("two leads' models swapped", per_lead(lambda t: t.names[::-1]), "model-mismatch", True),
    Kind(
        "another recorder's model",
        lambda t: (t.saved(t.recorded()), "--model", t.fitted(recorder=t.other)),
        "model-mismatch",
        True,
    ),
]
