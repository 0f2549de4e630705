"""How ST changes of every kind are listed, once they are added to real recordings.

    HOLTERBENCH_DATA=... python -m benchmarks.added_changes [--each N]

A change is of 150-500 µV and either sign. It lasts from 30 s to 90% of the recording, and lies
inside it or reaches one end. Half are abrupt, and the rest take any time up to their whole length.
Half come with a QRS that is 25% larger. Most are added to the beats' measures, which is quick; the
last row adds them to the ECG itself, and so tests the measurement too.
"""

import argparse
import os
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from holterbench.analysis import analyse_st
from holterbench.signals.cautions import withheld
from tests.support.added_changes import QRS_GAIN, findings, outcome, random_change, with_change
from tests.support.st_records import ltst_lead, with_st_shift
from training.records import read_annotated, records_in

OUTCOMES = ("episode", "shift", "unlisted", "inverted")
LEAST_MEASURABLE = 0.9


def count_in_measures(counts, beats, lead, duration_s, trials, random):
    own, own_shifts = findings(beats, lead, duration_s)
    host = "15-30 min, with no episode or shift of their own"
    if duration_s > 3000:
        host, trials = "1-14 h", 2 * trials
    elif own or own_shifts:
        host = "15-30 min, with changes of their own"
    for _ in range(trials):
        change = random_change(random, duration_s)
        found = outcome(change, *findings(beats, with_change(beats, lead, change), duration_s), own)
        rows = [
            f"Hosts of {host}",
            f"Changes {change.place}",
            f"Changes of {abs(change.size_uv)} µV",
        ]
        rows += ["Changes that are " + ("gradual" if change.gradual else "abrupt"), "All"]
        rows += [f"Changes {'with' if change.with_qrs else 'without'} a larger QRS"]
        for row in rows:
            counts[row][found] += 1


def count_in_ecg(counts, ecg, random):
    time_s = np.arange(ecg.mv.shape[1]) / ecg.rate_hz
    change = random_change(random, time_s[-1])
    if change.with_qrs:
        beat = np.minimum(np.searchsorted(ecg.beat_s, time_s - 0.1), len(ecg.beat_s) - 1)
        onset_mv = np.interp(ecg.beat_s - 0.07, time_s, ecg.mv[0])[beat]
        in_qrs = np.clip((0.06 - np.abs(time_s - ecg.beat_s[beat])) / 0.02, 0, 1)
        mv = ecg.mv.copy()
        mv[0] += QRS_GAIN * change.share(time_s) * in_qrs * (mv[0] - onset_mv)
        ecg = replace(ecg, mv=mv)
    ecg = with_st_shift(ecg, 0, lambda at_s: change.size_uv * change.share(at_s))
    analysis = analyse_st(ecg.leads)
    own = (
        [each for each in kind if not each.lead] for kind in (analysis.episodes, analysis.shifts)
    )
    counts["Added to the ECG of hosts with no change of their own"][outcome(change, *own, ())] += 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=20, help="changes for each short lead")
    trials, data = parser.parse_args().each, Path(os.environ["HOLTERBENCH_DATA"])
    counts, random = defaultdict(Counter), np.random.default_rng(0)

    def count(leads):
        analysis = analyse_st(leads)
        for lead, share in zip(analysis.leads, analysis.measurable_fraction, strict=True):
            if share >= LEAST_MEASURABLE:
                count_in_measures(counts, analysis.beats, lead, analysis.duration_s, trials, random)
        return analysis

    with withheld():
        for path in records_in(data / "ltstdb"):
            count([ltst_lead(path)])
        for path in [
            *records_in(data / "qtdb"),
            *records_in(data / "mitdb"),
            data / "edb/e0103_1h",
        ]:
            ecg = read_annotated(path)
            analysis = count(ecg.leads)
            quiet = not (analysis.episodes or analysis.shifts)
            if quiet and len(ecg.beat_s) and analysis.measurable_fraction[0] >= LEAST_MEASURABLE:
                count_in_ecg(counts, ecg, random)
    print("| | Changes | As an episode | As a shift | Unlisted | Inverted | Listed % |")
    print("|---|---|---|---|---|---|---|")
    for row, own in sorted(counts.items(), key=lambda item: (item[0].startswith("Added"), item[0])):
        cells = " | ".join(str(own[name]) for name in OUTCOMES)
        listed_pct = 100 * (own["episode"] + own["shift"]) / own.total()
        print(f"| {row} | {own.total()} | {cells} | {listed_pct:.1f} |")


if __name__ == "__main__":
    main()
