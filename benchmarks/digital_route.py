"""The digital route on SciPy recorders, by its commands from `stimulus` to `correct`.

The ECGs are two minutes of a QT Database record each. ``python -m benchmarks.digital_route 4``
draws 4 recorders of each kind.
"""

import contextlib
import io
import itertools
import json
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal

from holterbench.analysis import find_beats
from holterbench.cli.main import main as run
from holterbench.instruments import load_plan
from holterbench.signals import Recording, Signal, read_recording, read_response, write_recording
from holterbench.validation.tape_trial import mean_st_errors
from tests.support.digital_recorder import (
    DigitalRecorder,
    errors,
    fir_high_pass,
    impulse_offset_uv,
    moving_average_removal,
    write_export,
)
from tests.support.tape_replay import W, joined, low_pass

KINDS = ("one pole", "two poles", "moving average", "FIR")
RATES_HZ = (100, 125, 128, 130, 200, 250, 256, 500, 512)
EXPORTS = ("whole", "stamped", "bursts", "zeros", "spliced")
WFDB_CUSTOMARY_MV_PER_UNIT = 0.005


def command(*arguments):
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        status = run([*map(str, arguments), "--json", "--force"])
    if status > 1:
        raise RuntimeError(err.getvalue().strip().splitlines()[-1])
    return json.loads(out.getvalue())


def draw(kind, random):
    """A recorder, and its high-pass part alone."""
    rate_hz, corner_hz = float(random.choice(RATES_HZ)), random.uniform(0.3, 0.7)
    high = DigitalRecorder(([], [], 1.0), rate_hz)
    if kind == "moving average":
        high = replace(high, taps=moving_average_removal(rate_hz, random.uniform(0.8, 2.5)))
    elif kind == "FIR":
        high = replace(high, taps=fir_high_pass(rate_hz, corner_hz, random.uniform(2, 6)))
    else:
        order, corner_hz = (2, corner_hz) if kind == "two poles" else (1, random.uniform(0.04, 0.7))
        high = replace(high, analogue=signal.butter(order, W * corner_hz, "high", True, "zpk"))
    whole = replace(
        high,
        analogue=joined(high.analogue, low_pass(2, random.uniform(35, max(40, rate_hz / 4)))),
        clock_ppm=random.uniform(-300, 300),
        noise_uv=random.uniform(3, 15),
    )
    return whole, high


def trial(kind, export, ecg, seed, folder):
    random = np.random.default_rng(seed)
    recorder, high = draw(kind, random)
    plan, table, model = (folder / name for name in ("S.plan.json", "R.csv", "M.toml"))
    command("stimulus", "--method", "multisine", "-o", plan)
    samples = recorder.capture(load_plan(plan), seed)
    starts = np.sort(random.choice(np.arange(15, 195, 6), 3, replace=False)) * recorder.rate_hz
    flags = write_export(folder / "export.csv", samples, recorder.rate_hz, export, starts)
    measured = command("measure", folder / "export.csv", *flags, "--plan", plan, "-o", table)
    fitted = command("fit", table, "-o", model)
    offset = command("conformance", table, "--standard", "iec-60601-2-47")["clauses"][0]
    true_uv = impulse_offset_uv(high) / abs(recorder.unscaled([10.0])[0])
    leads, steady = ecg.leads(), replace(recorder, clock_ppm=0)
    recorded = Recording(
        [
            Signal.from_array(
                steady.record(x.samples - x.samples.mean(), x.rate_hz, seed),
                recorder.rate_hz,
                name=x.name,
            )
            for x in leads
        ]
    )
    write_recording(recorded, folder / "ecg.hea", force=True)
    command("correct", folder / "ecg.hea", "--model", model, "-o", folder / "corrected.hea")
    beats = find_beats(leads)
    beats = beats.select(beats.normal & (np.abs(beats.time_s - 60) < 45))
    before, after = (
        mean_st_errors(leads, each, beats).values()
        for each in (recorded, read_recording(folder / "corrected.hea"))
    )
    return {
        "response": 100 * errors(read_response(table), recorder)[0].max(),
        "clock": abs(measured["clock_error_ppm"] - recorder.clock_ppm),
        "named": len(measured["losses"]) == (0 if export in ("whole", "bursts") else len(starts)),
        "quiet": not fitted["warnings"]
        and all(each["code"] == "gaps" for each in measured["caution_details"]),
        "offset": abs(offset["value"] - true_uv),
        "held": abs(offset["value"] - true_uv) <= offset["uncertainty"],
        "before": max(abs(each.j60_uv) for each in before),
        "after": max(abs(each.j60_uv) for each in after),
        "after_j": max(abs(each.j_uv) for each in after),
    }


def main(count=15):
    headers = sorted((Path(os.environ["HOLTERBENCH_DATA"]) / "qtdb").glob("*.hea"))
    cases = zip(itertools.count(), itertools.cycle(EXPORTS), itertools.cycle(headers))
    print(
        "Worst cases; ST is the median (worst) recorder's error of mean level, in its worse lead.\n"
    )
    print(
        "| High-pass | Response, % | Clock, ppm | Losses named | No other warning | Offset, µV |"
        " Offset in interval | J+60 before, µV | J+60 after | J after |\n" + "|---" * 10 + "|"
    )
    for kind in KINDS:
        rows = []
        for seed, export, header in itertools.islice(cases, count):
            ecg = read_recording(header).calibrated(WFDB_CUSTOMARY_MV_PER_UNIT).excerpt(0, 120)
            with tempfile.TemporaryDirectory() as folder:
                rows.append(trial(kind, export, ecg, seed, Path(folder)))
        got = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        cells = [f"{got[key].max():.1f}" for key in ("response", "clock")]
        cells += [f"{got[key].sum()}/{count}" for key in ("named", "quiet")]
        cells += [f"{got['offset'].max():.0f}", f"{got['held'].sum()}/{count}"]
        cells += [
            f"{np.median(got[k]):.1f} ({got[k].max():.1f})" for k in ("before", "after", "after_j")
        ]
        print(f"| {kind} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
