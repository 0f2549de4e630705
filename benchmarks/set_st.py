"""Set ST through real hardware, before and after correction: ``python -m benchmarks.set_st``.

A Contec MS400 patient simulator was played through a MikroE ECG Click. The model is fitted to the
two normal recordings, and the four with a set ST deviation test it. Levels are at J, on the scale
of each recording's R wave, which is assumed to be 1 mV.
"""

import os
from pathlib import Path

import numpy as np

import holterbench as hb

SETTINGS_UV = {
    "m6_N1": 0,
    "m6_N2": 0,
    "m6_D02": -200,
    "m6_D04": -400,
    "m2_D04": -400,
    "m6_E03": 300,
}


def measure_set_st():
    folder = Path(os.environ["HOLTERBENCH_DATA"]) / "set_st"
    files = [folder / name for name in SETTINGS_UV]
    return hb.characterise(files, st_settings_uv=list(SETTINGS_UV.values())).findings.st_cases


def main():
    cases = measure_set_st()
    print("| Recording | Set (µV) | As recorded (µV) | Corrected (µV) |\n|---|---|---|---|")
    for case in cases:
        levels = (case.true_uv, case.recorded_uv, case.corrected_uv)
        print(f"| {case.name} | {' | '.join(f'{level:+.0f}' for level in levels)} |")
    unseen = [case for case in cases if case.true_uv]
    errors = np.abs([[c.recorded_uv - c.true_uv, c.corrected_uv - c.true_uv] for c in unseen])
    print(f"\nError in the {len(unseen)} recordings that took no part in the fit:\n")
    print("| | Mean (µV) | Worst (µV) |\n|---|---|---|")
    for name, column in zip(("As recorded", "Corrected"), errors.T, strict=True):
        print(f"| {name} | {column.mean():.0f} | {column.max():.0f} |")


if __name__ == "__main__":
    main()
