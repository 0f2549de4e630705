"""Sample rates and lost packets from stamps of arrival, on simulated links."""

import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np

from holterbench.signals import InputError, read_recording
from tests.support.links import LINKS, log_text

RATES_AND_PACKETS = ((130, 73), (250, 10), (250, 20), (500, 25), (125, 5))
DURATION_S = 120


def main():
    print("link       logs  refused  worst ppm  length exact  worst length  in place")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for link in LINKS:
            cases = list(product(RATES_AND_PACKETS, (0, 1, 8, 8)))
            found = [trial(link, seed, *case, Path(folder)) for seed, case in enumerate(cases)]
            ppm, surplus, placed = np.array([each for each in found if each]).T
            print(
                f"{link.__name__:10} {len(cases):4} {found.count(None):8} {ppm.max():10.0f} "
                f"{np.count_nonzero(surplus == 0):13} {surplus.max():13.0f} {placed.mean():9.1%}"
            )


def trial(link, seed, shape, losses, folder):
    """The rate's error, the length's, and the share of samples within two of their true place."""
    random = np.random.default_rng(seed)
    rate_hz = shape[0] * (1 + random.uniform(-3e-3, 3e-3))
    path = folder / "log.csv"
    path.write_text(log_text(link, random, rate_hz, DURATION_S, shape[1], losses))
    try:
        (signal,) = read_recording(path).signals
    except InputError:
        return None
    errors = (signal.samples - np.arange(len(signal)))[np.isfinite(signal.samples)]
    return 1e6 * abs(signal.rate_hz / rate_hz - 1), abs(errors[-1]), np.mean(np.abs(errors) <= 2)


if __name__ == "__main__":
    main()
