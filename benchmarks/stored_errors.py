"""How far ST intervals move when a correction's errors come from a file's table of them.

Every beat's interval, and the resting level's, is found from `correction_errors` itself and from
its `ErrorTable`. Run it as ``python -m benchmarks.stored_errors [RECORD ...]``; with no record it
uses a synthetic ECG.
"""

import sys
import zlib

import numpy as np

from holterbench.analysis import analyse_st
from holterbench.chain import load_model
from holterbench.chain.model_file import preset_names
from holterbench.compensation import correction_errors, fit
from holterbench.signals import FrequencyResponse, read_recording
from holterbench.signals.cautions import withheld
from holterbench.signals.formats.error_table import ErrorTable
from holterbench.signals.synthetic.ecg import synthetic_ecg

FITTED = ("monitor-0.5", "medilog-mk1-pb3")
EXCERPT_S = 120


def fitted(name):
    """A fit to a noisy sweep of a preset."""
    hz = np.geomspace(0.05, 100, 30)
    noise = np.random.default_rng(0).normal(0, 0.003, (2, len(hz)))
    values = load_model(name).aligned().response(hz) * np.exp(noise[0] + 1j * noise[1])
    phase_deg = np.degrees(np.unwrap(np.angle(values)))
    sd = 0.003 * abs(values), np.full(len(hz), np.degrees(0.003))
    return fit(FrequencyResponse(hz, abs(values), phase_deg, *sd)).model


def largest_change(leads, errors, table):
    """Each lead is analysed twice in one call, so that both copies have the same beats."""
    both = [errors] * len(leads) + [table] * len(leads)
    analysis = analyse_st([*leads, *leads], response_errors=both)
    pairs = zip(analysis.level_margin_uv, analysis.resting_margin_uv, strict=True)
    margins = np.array([np.append(beats[:], resting) for beats, resting in pairs])
    return np.nanmax(abs(margins[len(leads) :] / margins[: len(leads)] - 1))


def main(paths):
    ecgs = [read_recording(path).excerpt(0, EXCERPT_S).leads() for path in paths]
    ecgs = ecgs or [synthetic_ecg(EXCERPT_S).recording.leads()]
    models = {name: load_model(name) for name in preset_names()}
    models |= {f"fitted to {name}": fitted(name) for name in FITTED}
    print(f"{'model':32} modes knots  bytes  largest change")
    for name, model in models.items():
        errors = correction_errors(model)
        table = ErrorTable.of(errors)
        change = max(largest_change(leads, errors, table) for leads in ecgs)
        modes, knots = table.modes[2].shape
        print(f"{name:32} {modes:5} {knots:5} {len(zlib.compress(table.packed)):6}  {change:.1%}")


if __name__ == "__main__":
    with withheld():
        main(sys.argv[1:])
