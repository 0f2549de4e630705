"""Contractions found, classed and measured on two generators, beside a fixed 10 mmHg threshold."""

import time
import tracemalloc

import numpy as np

from holterbench.analysis import analyse_motility
from holterbench.analysis.motility.contractions import join_waves
from holterbench.analysis.motility.waves import PressureWave
from holterbench.signals import Signal, synthetic_pressure
from holterbench.signals.arrays import runs
from holterbench.signals.cautions import withheld
from tests.support.drawn_pressure import compressed, drawn_pressure, score

SECONDS = 4 * 3600


def cases():
    for rate_hz in (5, 50):
        made = synthetic_pressure(SECONDS, rate_hz, seed=rate_hz)
        mmhg = [signal.samples for signal in made.recording.signals]
        yield "own", rate_hz, mmhg, made.contractions
    for rate_hz in (5, 16, 100):
        yield "second", rate_hz, *drawn_pressure(SECONDS, rate_hz, rate_hz)
    yield "second, crowded", 10, *drawn_pressure(SECONDS, 10, 1, gap_s=(4, 8))
    yield "second, rough", 10, *drawn_pressure(SECONDS, 10, 2, breathing=8, noise=2)
    mmhg, truth = drawn_pressure(SECONDS, 5, 3, offset=2, breathing=3)
    yield "second, compressed (NaN)", 5, compressed(mmhg, 5), truth
    yield "second, compressed (zeros)", 5, compressed(mmhg, 5, 0.0), truth


def fixed_threshold(mmhg, rate_hz):
    """The paper's rule as it stands, on each channel less its 30th percentile."""
    rows = [np.nan_to_num(row - np.nanpercentile(row, 30)) for row in mmhg]
    waves = [
        [PressureWave(a / rate_hz, (b - a) / rate_hz, row[a:b].max()) for a, b in runs(row > 10)]
        for row in rows
    ]
    return [contraction for contraction in join_waves(waves) if contraction.kind != "partial"]


def main():
    print("| Traces | Hz | True | Right | False | Amplitude in 3% | Times in 0.2 s | Fixed rule |")
    print("|---|---|---|---|---|---|---|---|")
    for name, rate_hz, mmhg, truth in cases():
        found = analyse_motility([Signal.from_array(row, rate_hz, "mmHg") for row in mmhg])
        own, peer = score(found.contractions, truth), score(fixed_threshold(mmhg, rate_hz), truth)
        print(
            f"| {name} | {rate_hz} | {len(truth)} | {own.right:.1%} | {own.false} "
            f"| {np.mean(own.amplitude <= 0.03):.1%} (median {np.median(own.amplitude):.1%}) "
            f"| {np.mean(own.time_s <= 0.2):.1%} | {peer.right:.0%}, {peer.false} false |"
        )
    signals = synthetic_pressure(86_400).recording.signals
    day = [Signal.from_array(signal.samples, signal.rate_hz, "mmHg") for signal in signals]
    began = time.process_time()
    analyse_motility(day)
    spent_s = time.process_time() - began
    tracemalloc.start()
    analyse_motility(day)
    print(f"\n24 h at 5 Hz: {spent_s:.1f} CPU s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")


if __name__ == "__main__":
    with withheld():
        main()
