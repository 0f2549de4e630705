"""Virtual sweeps with each reported quirk on, and of recorders that are not linear."""

import warnings
from collections import Counter

import numpy as np

from holterbench.chain import Chain, HighPass, LowPass, Saturation
from holterbench.instruments import VirtualBench, sweep
from holterbench.instruments.virtual.quirks import QUIRKS
from holterbench.signals import InstrumentError
from tests.support.median_recorder import MedianBaselineRemoval

RECORDER = Chain((HighPass(0.05), LowPass(40, q=0.707)))
"""Its stop band narrows the scope's range, and the sweep then climbs back into the pass band."""
NON_LINEAR = {
    "overdriven": [Saturation(mv, knee) for mv in (0.05, 0.3, 0.45) for knee in (2, 20)],
    "non-linear": [MedianBaselineRemoval(window_s) for window_s in (0.2, 0.4, 0.6, 1, 2, 4)],
}


def swept(chain, method="sine", **bench):
    with VirtualBench(chain, **bench) as running:
        return sweep(running.generator_resource, running.scope_resource, method).response


def quirks() -> None:
    print("| Quirk | Scope | Worst gain % | Worst phase ° | Cautions |\n" + "|---" * 5 + "|")
    for seed, (quirk, scopes) in enumerate(QUIRKS.items()):
        scope = scopes[0] if scopes else "siglent-sds1000xe"
        try:
            response = swept(RECORDER, scope=scope, quirks=[quirk], seed=seed, output_v_per_mv=0.6)
        except InstrumentError as fault:
            print(f"| {quirk} | {scope} | exit 3: {str(fault).partition(': ')[2]} | | |")
            continue
        band = (response.frequency_hz >= 0.1) & (response.frequency_hz <= 40)
        error = (response.values / RECORDER.response(response.frequency_hz))[band]
        gain, phase = 100 * np.abs(np.abs(error) - 1).max(), np.abs(np.angle(error, deg=True)).max()
        print(f"| {quirk} | {scope} | {gain:.2f} | {phase:.2f} | {len(response.cautions)} |")


def diagnosis(cautions) -> str:
    names = {
        "overdriven": "overdriven",
        "non-linear": "non-linear",
        "overdriven-or-non-linear": "either",
    }
    return next((names[each.code] for each in cautions if each.code in names), "nothing")


def linearity() -> None:
    print("\n| Recorder | Method | Named as |\n|---|---|---|")
    for truth, stages in NON_LINEAR.items():
        for method in ("sine", "wagner", "multisine"):
            named = Counter(
                diagnosis(swept(Chain((stage, LowPass(100))), method, seed=seed).cautions)
                for seed, stage in enumerate(stages)
            )
            counts = ", ".join(f"{name} {count}" for name, count in named.items())
            print(f"| {truth} | {method} | {counts} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    quirks()
    linearity()
