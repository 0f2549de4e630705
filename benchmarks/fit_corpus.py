"""Seeded fits from every source, against the figures frozen in ``fit_corpus.csv``.

The recorders are built with SciPy, and share no code with the product. Each model corrects 60 drawn
beats at 40 to 120 bpm. A case's error is the 95th percentile over those beats, and ``held`` is the
share of levels at J, J+60 and J+80 ms that lie within their 95% intervals. The "hardware" cases
need HOLTERBENCH_DATA. Run it after any change to a fit, and freeze only figures that are no worse:

    python -m benchmarks.fit_corpus [SOURCE...] [--freeze] [--models FOLDER]
"""

import argparse
import csv
import os
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks._level_weights import GRID_HZ
from holterbench.chain import Chain, load_model, save_model
from holterbench.compensation import (
    correction_errors,
    fit,
    fit_ecg,
    fit_pair,
    fit_pulses,
    fit_simulator,
)
from holterbench.compensation.correction.methods import method_response
from holterbench.signals import FrequencyResponse, InputError, Signal, read_recording, synthetic_ecg
from tests.support.calibration_pulses import pulse_capture
from tests.support.ectopic_ecg import ectopic_ecg, high_passed, recording_of
from tests.support.fit_recorders import (
    DIGITAL_KINDS,
    KINDS,
    Recorder,
    designed,
    high_pass,
    random_digital_recorder,
    random_recorder,
    recursive,
)
from tests.support.known_input import recorded
from tests.support.patient_simulator import RECORDERS, STYLES, beat_mv, played, recorder_leads

FROZEN = Path(__file__).with_suffix(".csv")

Case = tuple[Callable[[], Chain], Callable[[Chain], tuple[np.ndarray, np.ndarray]]]
"""How to fit the model, and how to find its errors and their sds in µV, by instant and beat."""


class Figures(NamedTuple):
    source: str
    number: int
    at_j_uv: float
    at_j60_uv: float
    held: float
    margin_uv: float
    poor: bool


@cache
def drawn_weights() -> np.ndarray:
    """By instant and beat, a row whose product with a response on `GRID_HZ` is the level in µV."""
    rng, rows = np.random.default_rng(0), []
    for number, period_s in enumerate(60 / np.linspace(40, 120, 60)):
        sizes = rng.uniform([0, -0.2, 0.2, -1.2, -0.3], [0.15, 0, 2, 0, 0.6])
        since_s = np.linspace(0, period_s, 1024, endpoint=False) - 0.22
        spectrum = np.fft.rfft(beat_mv(since_s, period_s, sizes, STYLES[number % len(STYLES)]))
        hz = np.arange(1, int(100 * period_s)) / period_s
        onset, *later = np.exp(2j * np.pi * np.outer([0.17, 0.27, 0.33, 0.35], hz))
        nearest = np.abs(GRID_HZ - hz[:, None]).argmin(axis=1)
        harmonics = 2000 / 1024 * spectrum[1 : len(hz) + 1] * (later - onset)
        rows.append(harmonics @ (nearest[:, None] == np.arange(len(GRID_HZ))))
    return np.swapaxes(rows, 0, 1)


def against(responses: dict) -> Callable[[Chain], tuple[np.ndarray, np.ndarray]]:
    """The errors that a model leaves behind each named lead's true response."""

    def errors(model: Chain) -> tuple[np.ndarray, np.ndarray]:
        left, sd = [], []
        for name, response in responses.items():
            own, true = model.for_lead(name), response(GRID_HZ) / abs(response(np.array([10.0])))
            overall = true * method_response(own, "inverse")(GRID_HZ)
            left.append((drawn_weights() @ (overall - 1)).real)
            modes = (drawn_weights() * overall) @ correction_errors(own)(GRID_HZ).T
            sd.append(np.linalg.norm(modes.real, axis=-1))
        return np.hstack(left), np.hstack(sd)

    return errors


def table(number: int, rng: np.random.Generator) -> Case:
    truth = random_recorder(KINDS[number % len(KINDS)], rng)
    hz = np.geomspace(rng.choice([0.05, 0.05, 0.2]), rng.choice([40, 100, 100]), 35)
    noise = (0.01, 0.003, 0.02, 0.01)[number // len(KINDS) % 4]
    measured = truth.measure(hz, noise, 50 * noise, seed=number, stated=bool(number % 2))
    return lambda: fit(measured).model, against({"": truth.response})


def digital_table(number: int, rng: np.random.Generator) -> Case:
    truth, rate_hz = random_digital_recorder(DIGITAL_KINDS[number % len(DIGITAL_KINDS)], rng)
    known = number // len(DIGITAL_KINDS) % 2 == 0
    measured = truth.measure(np.geomspace(0.05, 100, 28), 0.002, 0.1, seed=number, stated=known)
    measured = replace(measured, sample_rate_hz=rate_hz if known else None)
    return lambda: fit(measured).model, against({"": truth.response})


def minimum_phase(number: int, rng: np.random.Generator) -> Case:
    kinds = ("second order", "resonance", "shelf", "notch", "steep low-pass", "tape")
    truth = replace(random_recorder(kinds[number % len(kinds)], rng), sign=1)
    measured = truth.measure(np.geomspace(0.05, 150, 25), 0.005, seed=number)
    return lambda: fit(measured, minimum_phase=True).model, against({"": truth.response})


def pulses(number: int, rng: np.random.Generator) -> Case:
    truth = random_recorder(KINDS[number % len(KINDS)], rng)
    train = (
        {"count": 20},
        {"count": 10, "width_s": 0.2},
        {"count": 20, "width_s": 0.5, "start_s": -5.3},
    )[number % 3]
    samples = pulse_capture(truth.response, **train, wow=0.01, seed=number)
    lead = Signal.from_array(samples, 250)
    return lambda: fit_pulses(lead).model, against({"": truth.response})


def pair(number: int, rng: np.random.Generator) -> Case:
    if number % 14 < len(KINDS):
        truth = random_recorder(KINDS[number % 14], rng)
    else:
        kind = ("moving average", "forwards and backwards", "IIR")[number % 14 - len(KINDS)]
        truth = random_digital_recorder(kind, rng)[0]
    steady = synthetic_ecg(40, 250, seed=number).recording.lead(0).samples
    given = ectopic_ecg(40, seed=number)[0] if number % 2 else steady
    output = recorded(
        given,
        250,
        truth.response,
        rate_hz=rng.choice([200, 250]),
        delay_s=rng.uniform(-3, 3),
        clock_ratio=1 + rng.uniform(-0.005, 0.005),
        noise_mv=rng.choice([0.01, 0.03]),
        wander_mv=rng.choice([0, 0.1]),
        seed=number,
    )
    known = Signal.from_array(given, 250)
    return lambda: fit_pair(known, output).model, against({"": truth.response})


def simulator(number: int, rng: np.random.Generator) -> Case:
    names = ("II", "V1", "V5") if number % 4 == 3 else ("II",)
    responses = recorder_leads(RECORDERS[number % len(RECORDERS)], rng, names)
    style, bpm = STYLES[number % len(STYLES)], rng.choice([30, 40, 45, 60])
    recording = played(responses, bpm, style, rate_hz=250, seed=number)
    return lambda: fit_simulator(recording).model, against(responses)


def ecg(number: int, rng: np.random.Generator) -> Case:
    corner_hz, order = rng.uniform(0.4, 0.8), 1 + number % 2
    recording = recording_of(high_passed(ectopic_ecg(240, every=5, seed=number), corner_hz, order))
    truth = recursive(order, corner_hz, "high", 250)
    return lambda: fit_ecg(recording).model, against({"": truth})


def hardware(number: int, _: np.random.Generator) -> Case:
    """A real amplifier by three routes, then a real recorder from a simulator at three rates."""
    data = Path(os.environ["HOLTERBENCH_DATA"])
    if number >= 3:
        rates = [40, 60, 80, 100, 120]
        fitted, *others = (
            read_recording(data / f"simulator/sinus{bpm:03d}")
            for bpm in (rates.pop(number - 3), *rates)
        )
        return lambda: fit_simulator(fitted).model, lambda model: _flat_st(model, others)
    given, output = (read_recording(data / f"amplifier/pulse_{end}") for end in ("in", "out"))
    hz, gain = np.loadtxt(data / "amplifier/gain.csv", delimiter=",", skiprows=1).T
    route = (
        lambda: fit(FrequencyResponse(hz, gain, 0 * hz), minimum_phase=True).model,
        lambda: fit_pulses(output).model,
        lambda: fit_pair(given, output).model,
    )[number]
    # The high-pass is that of the pulse's tail, and the low-pass that of the parts.
    truth = Recorder((high_pass(0.0367), designed(signal.butter, 1, 233)))
    return route, against({"": truth.response})


def _flat_st(model: Chain, recordings: list) -> tuple[np.ndarray, np.ndarray]:
    """Each lead's corrected level 70 ms after R, above that 70 ms before it, should be 0."""
    left, sd = [], []
    for recording in recordings:
        peaks = signal.find_peaks(recording.channel("II").samples, 0.5, distance=100)[0]
        hz = np.fft.rfftfreq(peaks[-1] - peaks[0], 1 / 500)[1:]
        probe = np.zeros(peaks[-1] - peaks[0])
        for way in (1, -1):
            probe[peaks[1:-1, None] - peaks[0] + way * np.arange(30, 40)] = way
        probe = np.fft.rfft(probe / np.sum(probe > 0))[1:].conj() * 2000 / len(probe)
        for lead in recording.leads():
            own = model.for_lead(lead.name)
            spectrum = np.fft.rfft(lead.samples[peaks[0] : peaks[-1]])[1:]
            weights = probe * spectrum * method_response(own, "inverse")(hz)
            left.append(weights.sum().real)
            sd.append(np.linalg.norm((correction_errors(own)(hz) @ weights).real))
    return np.tile(left, (3, 1)), np.tile(sd, (3, 1))


SOURCES = {
    "table": (table, 44),
    "digital-table": (digital_table, 16),
    "minimum-phase": (minimum_phase, 6),
    "pulses": (pulses, 22),
    "pair": (pair, 14),
    "simulator": (simulator, 18),
    "ecg": (ecg, 6),
    "hardware": (hardware, 6),
}
"""How each source's cases are made, and how many there are."""


def figures_of(source: str, number: int, models: Path | None = None) -> Figures:
    """With a folder of ``models``, a model that is already there is taken as it is."""
    fitted, errors = SOURCES[source][0](number, np.random.default_rng([*source.encode(), number]))
    path = models and models / f"{source}-{number}.toml"
    with warnings.catch_warnings(action="ignore"):
        try:
            model = load_model(path) if path and path.exists() else fitted()
        except InputError:  # a refusal counts as a poor model that corrects nothing
            model = Chain(poor=True)
        left, sd = errors(model)
    if path and not path.exists():
        save_model(model, path)
    at_j, at_j60 = np.percentile(np.abs(left[:2]), 95, axis=1)
    shares = at_j, at_j60, np.mean(np.abs(left) < 1.96 * sd), 1.96 * np.median(sd[1])
    return Figures(source, number, *(round(float(value), 3) for value in shares), model.poor)


def frozen() -> dict[tuple[str, int], Figures]:
    with FROZEN.open(newline="") as file:
        rows = list(csv.reader(file))[1:]
    every = (Figures(s, int(n), *map(float, rest), poor == "True") for s, n, *rest, poor in rows)
    return {each[:2]: each for each in every}


def cells(rows: Iterable[Figures]) -> str:
    _, _, at_j, at_j60, held, margin, poor = zip(*rows, strict=True)
    errors = (f"{np.median(uv):.1f}, {np.mean(uv):.1f}, {max(uv):.0f}" for uv in (at_j, at_j60))
    return f"{' | '.join(errors)} | {np.mean(held):.1%} | {np.median(margin):.1f} | {sum(poor)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", help=f"any of {', '.join(SOURCES)}; by default all")
    parser.add_argument("--freeze", action="store_true", help="replace the frozen figures")
    parser.add_argument("--models", type=Path, help="a folder that keeps the fitted models")
    options = parser.parse_args()
    before = frozen() if FROZEN.exists() else {}
    print("Errors are in µV: the median, the mean and the worst of the cases.\n")
    print("| Source | Cases | At J | At J+60 | Intervals hold | Median ± µV | Poor | CPU s |")
    print("|---" * 8 + "|")
    for source in options.sources or SOURCES:
        start_s = time.process_time()
        now = [figures_of(source, number, options.models) for number in range(SOURCES[source][1])]
        print(f"| {source} | {len(now)} | {cells(now)} | {time.process_time() - start_s:.0f} |")
        if then := [each for each in before.values() if each.source == source]:
            print(f"| as frozen | {len(then)} | {cells(then)} | |", flush=True)
        before |= {each[:2]: each for each in now}
        if options.freeze:
            with FROZEN.open("w", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows([Figures._fields, *before.values()])


if __name__ == "__main__":
    main()
