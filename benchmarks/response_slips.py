"""How often `fit` names a mistake in a response's table, and how often it imagines one.

Random recorders are measured at 30 points with 1% and 0.5° of noise.

    python -m benchmarks.response_slips [RECORDERS_OF_EACH_KIND [FIRST_SEED]]
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from holterbench.compensation import fit
from holterbench.signals import FrequencyResponse
from tests.support.fit_recorders import (
    DIGITAL_KINDS,
    KINDS,
    Recorder,
    random_digital_recorder,
    random_recorder,
    reversed_tape,
)

Slip = Callable[[FrequencyResponse], FrequencyResponse]

SLIPS: dict[str, tuple[Slip, str]] = {
    "Lag positive": (lambda r: replace(r, phase_deg=-r.phase_deg), "phase-sign"),
    "Radians": (lambda r: replace(r, phase_deg=np.radians(r.phase_deg)), "phase-in-radians"),
    "Decibels": (lambda r: replace(r, gain=20 * np.log10(1e5 * r.gain)), "gain-in-decibels"),
    "Input over output": (lambda r: replace(r, gain=1 / r.gain), "gain-upside-down"),
    "rad/s": (lambda r: replace(r, frequency_hz=2 * np.pi * r.frequency_hz), "frequency-unit"),
    "Replay time": (lambda r: replace(r, frequency_hz=60 * r.frequency_hz), "frequency-unit"),
}
"""Each with the code that names it."""


def measured(recorder: Recorder, rng: np.random.Generator) -> FrequencyResponse:
    hz = np.geomspace(rng.choice([0.05, 0.1, 0.5]), rng.choice([40, 100]), 30)
    return recorder.measure(hz, 0.01, 0.5, seed=rng.integers(1000))


def main() -> None:
    count, first = (*map(int, sys.argv[1:]), 100)[:2] if sys.argv[1:] else (1, 100)
    rng = np.random.default_rng(first)
    warnings.simplefilter("ignore")
    tables = [measured(random_recorder(kind, rng), rng) for kind in KINDS * count]
    print("| Table | Cases | Named | Poor, but not named | Passed |\n" + "|---" * 5 + "|")

    def row(label: str, responses: list[FrequencyResponse], *codes: str) -> None:
        results = [fit(response) for response in responses]
        named = sum(any(each.code in codes for each in r.cautions) for r in results)
        poor = sum(result.poor for result in results)
        print(f"| {label} | {len(results)} | {named} | {poor - named} | {len(results) - poor} |")

    for label, (slip, code) in SLIPS.items():
        row(label, [slip(table) for table in tables], code)
    every = [code for _, code in SLIPS.values()]
    digital = [random_digital_recorder(kind, rng)[0] for kind in DIGITAL_KINDS * count]
    row("Right, analogue", tables, *every)
    row("Right, digital", [measured(recorder, rng) for recorder in digital], *every)
    tapes = [replace(measured(reversed_tape(rng), rng), speed=x) for x in (None, 60.0) * 6 * count]
    row("Right, tape replayed backwards", tapes, *every)


if __name__ == "__main__":
    main()
