"""How often a user's slip gives a wrong ST level in silence, and clean input a needless caution.

Each run draws a recorder and 90 s of two leads, real or synthetic, makes one slip, and runs the
commands as a user would; only the drawing of the report is left out. A result is wrong if some
lead's median level is over 25 µV from that of the true ECG, and outside its interval. It is
silent if no caution of the last command has one of its kind's codes. Run with HOLTERBENCH_DATA set:

    python -m benchmarks.slips [RUNS_OF_EACH_KIND [SEED [PART_OF_A_NAME]]]
"""

import csv
import os
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path
from unittest import mock
from warnings import catch_warnings

import numpy as np
from scipy import signal

from benchmarks.slips.kinds import CLEAN, SLIPS, Kind
from benchmarks.slips.trial import RATE_HZ, Recorder, RefusedError, Trial, run
from holterbench.signals import read_recording, synthetic_ecg

DATA = Path(os.environ["HOLTERBENCH_DATA"])
DURATION_S, LIMIT_UV, RECORDERS, ECGS = 90, 25, 8, 60
WFDB_GAIN = 0.005
OUTCOMES = "right", "refused", "withheld", "named", "silent"
OF_THE_PATIENT = {"wide-qrs", "st-unmeasured"}
"""These cautions are true of the record, whatever its user did."""


def codes_of(facts: dict) -> set[str]:
    return {each["code"] for each in facts["caution_details"]}


def levels_uv(folder: Path, arguments: tuple) -> tuple[np.ndarray, set[str]]:
    """A row of median level, low and high end for each lead; and the cautions' codes."""
    facts = run("st", *arguments, "-o", folder / "st")
    with (folder / "st" / "beats.csv").open(encoding="utf-8") as file:
        beats = list(csv.DictReader(file))

    def median(column: str) -> float:
        values = [float(beat[column]) for beat in beats if beat[column]]
        return np.median(values) if values else np.nan

    ends = "level_uv", "level_low_uv", "level_high_uv"
    rows = [[median(f"lead{lead['lead']}_{end}") for end in ends] for lead in facts["leads"]]
    return np.array(rows), codes_of(facts)


def random_ecg(rng: np.random.Generator) -> tuple[np.ndarray, list[str]]:
    if rng.random() < 0.2:
        bpm, seed = rng.uniform(50, 120), int(rng.integers(1000))
        leads = synthetic_ecg(DURATION_S, RATE_HZ, heart_rate_bpm=bpm, seed=seed).recording.leads()
    else:
        paths = sorted(path for db in ("qtdb", "mitdb") for path in (DATA / db).glob("*.hea"))
        start_s = rng.uniform(0, 780)
        record = read_recording(rng.choice(paths)).calibrated(WFDB_GAIN)
        leads = record.excerpt(start_s, start_s + DURATION_S).leads()
    rows = [lead.samples - np.median(lead.samples) for lead in leads[:2]]
    mv = signal.resample_poly(rows, RATE_HZ, round(leads[0].rate_hz), axis=1)
    return mv, [lead.name for lead in leads[:2]]


def outcome(kind: Kind, trial: Trial, true_uv: np.ndarray) -> tuple[str, set[str], str]:
    """One of the outcomes, the cautions' codes, and what was found."""
    try:
        found, codes = levels_uv(trial.folder, kind.arguments(trial))
    except RefusedError as error:
        return "refused", set(), str(error)
    if len(found) > len(true_uv):  # a channel that is no ECG has been given a level
        is_wrong = True
    else:
        (level, low, high), true_uv = found.T, true_uv[: len(found)]
        is_wrong = ((abs(level - true_uv) > LIMIT_UV) & ((true_uv < low) | (true_uv > high))).any()
    levels = f"{found.round().tolist()} for {true_uv.round()}"
    if not is_wrong:
        return "withheld" if np.isnan(found).any() else "right", codes, levels
    return "named" if codes & set(kind.codes.split()) else "silent", codes, levels


def real_records(folder: Path) -> None:
    """Every public record as it is. The 50 Hz ones are resampled first, as a user would."""
    paths = sorted(
        p
        for db in ["mitdb", "qtdb", "ptbdb", "ludb", "ltstdb", "edb", "simulator"]
        for p in (DATA / db).glob("*.hea")
    )
    cautioned = 0
    for path in paths:
        source = folder / "part.hea" if path.parent.name == "ltstdb" else path
        if source != path:
            run("convert", path, "--rate", RATE_HZ, "--end", 1800, "-o", source)
        with catch_warnings(action="ignore"):
            gain = ("--gain", WFDB_GAIN) if read_recording(source).uncalibrated else ()
        facts = run("st", source, *gain, "-o", folder / path.stem)
        if codes := codes_of(facts) - OF_THE_PATIENT:
            cautioned += 1
            print(f"  {path.parent.name}/{path.stem}:", *sorted(codes))
    print(f"public records with a caution: {cautioned} of {len(paths)}")


def main(folder: Path, runs: int = 21, seed: int = 0, only: str = "") -> None:
    rng = np.random.default_rng(seed)
    recorders = [Recorder.random(f"unit{n}_", rng) for n in range(RECORDERS)]
    ecgs = []
    while len(ecgs) < min(ECGS, 3 * runs):
        trial = Trial(folder, rng, *recorders[:2], *random_ecg(rng))
        true_uv = levels_uv(folder, (trial.saved(trial.true_mv), "--no-screen"))[0][:, 0]
        if np.isfinite(true_uv).all():
            ecgs.append((trial.true_mv, trial.names, true_uv))
    totals: dict[str, Counter] = {"clean": Counter(), "slips": Counter(), "traceless": Counter()}
    print(f"{'':40}", *(f"{name:>8}" for name in (*OUTCOMES, "warned")))
    for kind in (kind for kind in (*CLEAN, *SLIPS) if re.search(only, kind.name)):
        counts: Counter = Counter()
        for _ in range(runs):
            mv, names, true_uv = ecgs[rng.integers(len(ecgs))]
            pair = [recorders[n] for n in rng.permutation(RECORDERS)[:2]]
            result, codes, found = outcome(kind, Trial(folder, rng, *pair, mv, names), true_uv)
            warned = bool(codes - OF_THE_PATIENT)
            counts.update({result: 1, "warned": warned, "runs": 1})
            if result == "silent" or (warned and not kind.codes):
                print(f"  {kind.name}, {pair[0].name}:", *sorted(codes), found, file=sys.stderr)
        print(f"{kind.name:40}", *(f"{counts[n]:8}" for n in (*OUTCOMES, "warned")), flush=True)
        totals["traceless" if kind.traceless else "slips" if kind.codes else "clean"] += counts
    for group, counts in totals.items():
        print(
            f"{group}: {counts['silent']} silent and {counts['warned']} warned of {counts['runs']}"
        )
    if re.search(only, "public records"):
        real_records(folder)


with (
    tempfile.TemporaryDirectory() as scratch,
    mock.patch("holterbench.report.st.files.st_report", return_value=""),
):
    main(Path(scratch), *map(int, sys.argv[1:3]), *sys.argv[3:])
