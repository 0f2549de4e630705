"""How much false ST a model fitted to calibration pulses removes.

The pulses are made by scipy, with 30 µV of noise and 1% of uncorrected wow. False ST is the error
of a lead's mean level at J, J+60 and J+80 ms above the QRS onset, at the 95th percentile of the QT
Database's leads. The peer is the true response, inverted alike. Run with HOLTERBENCH_DATA set:

    python -m benchmarks.pulses [SEEDS]
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np

from benchmarks._level_weights import GRID_HZ, level_weights
from holterbench.analysis import analyse_st
from holterbench.chain import load_model
from holterbench.compensation import correct, fit_pulses
from holterbench.compensation.correction.methods import method_response
from holterbench.compensation.tape.lead_scale import SEARCHED_S, find_pulses
from holterbench.signals import InputError, Recording, Signal, read_recording
from tests.support.calibration_pulses import pulse_capture
from tests.support.fit_recorders import KINDS, random_recorder
from training.records import read_annotated, records_in

PRESETS = ("medilog-mk1-pb3", "medilog-mk1-pb2", "iwao-dr", "tracker", "dms600")
CUTS_S = (
    (0, 600),
    (22.8, 32.2),
    (0, 19),
    (10.5, 21),
    (12, 32),
    (15, 28),
    (18, 30),
    (26, 33),
    (0, 23),
    (0, 26),
    (14, 23),
    (20, 40),
    (24, 29),
    (28, 60),
)
TRAINS = {
    "60 of 100 ms": {"count": 60},
    "10 of 200 ms": {"count": 10, "width_s": 0.2},
    "square, running": {"count": 40, "width_s": 0.5, "start_s": -10.3},
    "5 of 40 ms": {"count": 5, "width_s": 0.04},
}


def false_st_uv(weights: np.ndarray, overall: np.ndarray) -> np.ndarray:
    return np.percentile(np.abs((weights @ (overall - 1)).real), 95, axis=1)


def row(weights: np.ndarray, ecg: np.ndarray, responses: list, train: dict) -> str:
    """A capture through each response, as a table's cells."""
    raw, left, poor, start_s = [], [], 0, time.process_time()
    for seed, response in enumerate(responses):
        samples = pulse_capture(
            response, **train, ecg=ecg if seed % 2 else None, wow=0.01, seed=seed
        )
        result = fit_pulses(Signal.from_array(samples, 250))
        true = response(GRID_HZ)
        raw.append(false_st_uv(weights, true * np.sign(response(np.array([10.0])).real)))
        left.append(false_st_uv(weights, true * method_response(result.model, "inverse")(GRID_HZ)))
        poor += result.poor
    removed = 100 * (1 - np.array(left) / raw)
    figures = (*(np.median(part, axis=0) for part in (raw, left, removed)), removed.min(axis=0))
    cells = " | ".join(" / ".join(f"{value:.0f}" for value in three) for three in figures)
    return f"{cells} | {poor}/{len(raw)} | {(time.process_time() - start_s) / len(raw):.1f}"


def false_trains(data: Path) -> str:
    stretches = [
        lead.excerpt(start_s, start_s + SEARCHED_S)
        for path in (*records_in(data / "qtdb"), *records_in(data / "mitdb"))
        for lead in read_annotated(path).leads
        for start_s in np.arange(0, lead.duration_s, SEARCHED_S)
    ]
    found = sum(find_pulses(stretch) is not None for stretch in stretches)
    return f"Pulses found in {found} of {len(stretches)} stretches, all of qtdb and mitdb."


def real_tape(data: Path) -> None:
    """The patient's median ST level from 60 to 180 s, corrected by a fit to each cut."""
    tape = read_recording(data / "ltafdb/ltaf10_lead0")
    ecg = tape.excerpt(60, 180)

    def st_uv(recording: Recording) -> str:
        return f"{np.nanmedian(analyse_st(recording.leads()).leads[0].level_uv):.0f}"

    print(f"\nLong-Term AF record 10; ST as recorded is {st_uv(ecg)} µV.\n")
    print("| Cut, s | Pulses fitted | Verdict | Gain at 0.4 Hz over 2 Hz | ST, µV |")
    print("|---|---|---|---|---|")
    for start_s, end_s in CUTS_S:
        try:
            fit = fit_pulses(tape.excerpt(start_s, end_s))
        except InputError:
            print(f"| {start_s:g}-{end_s:g} | | refused | | |")
            continue
        ratio = np.divide(*np.abs(fit.model.response([0.4, 2.0])))
        cells = f"{fit.verdict} | {ratio:.2f} | {st_uv(correct(ecg, fit.model))}"
        print(f"| {start_s:g}-{end_s:g} | {fit.train.count} | {cells} |", flush=True)


def main() -> None:
    seeds = int(sys.argv[1]) if sys.argv[1:] else 4
    data = Path(os.environ["HOLTERBENCH_DATA"])
    weights, ecg = level_weights(data / "qtdb"), read_annotated(data / "qtdb/sele0106").mv[0]
    ecg = ecg - np.median(ecg)
    warnings.simplefilter("ignore")
    print("Each cell is J / J+60 / J+80; medians are over captures.\n")
    print("| Recorder | Pulses | Raw µV | Left µV | Removed % | Least % | Poor | CPU s |")
    print("|---|---|---|---|---|---|---|---|")
    for name in PRESETS:
        chain = load_model(name)
        for label, train in TRAINS.items():
            cells = row(weights, ecg, [chain.response] * seeds, train)
            print(f"| {name} | {label} | {cells} |", flush=True)
        ideal = chain.response(GRID_HZ) * method_response(chain, "inverse")(GRID_HZ)
        left = " / ".join(f"{uv:.0f}" for uv in false_st_uv(weights, ideal))
        print(f"| {name} | peer: the true model | | {left} | | | | |")
    for number, kind in enumerate(KINDS):
        others = [random_recorder(kind, np.random.default_rng([number, n])) for n in range(seeds)]
        cells = row(weights, ecg, [other.response for other in others], TRAINS["60 of 100 ms"])
        print(f"| random: {kind} | 60 of 100 ms | {cells} |", flush=True)
    real_tape(data)
    print(f"\n{false_trains(data)}")


if __name__ == "__main__":
    main()
