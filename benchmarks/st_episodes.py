"""ST episodes by every method, scored by EC57, and what ST adds to the cost of finding beats.

HOLTERBENCH_DATA=... python -m benchmarks.st_episodes [--method NAME]

The records are short, so no learning period is left out.
"""

import argparse
import os
import time
import tracemalloc
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from holterbench.analysis import analyse_st, find_beats
from holterbench.analysis.st.analysis import METHODS
from holterbench.signals import Signal
from holterbench.signals.cautions import withheld
from holterbench.validation import score_episodes
from holterbench.validation.scoring.episodes import EpisodeScore
from tests.support.st_records import edb_episodes, qtdb_episodes, with_random_episodes
from training.records import read_annotated, read_noise, records_in, with_noise

DAY_S = 86400
NOISES = ("bw", "ma", "em")


def found_in(ecg, method):
    return analyse_st(ecg.leads, method=method).episodes


def by_lead(reference, found):
    scores = (
        score_episodes(
            *([e for e in side if e.lead == lead] for side in (reference, found)), from_s=0
        )
        for lead in (0, 1)
    )
    return sum(scores, EpisodeScore())


def merged(reference, found):
    return score_episodes(reference, found, from_s=0)


def of_complete(score, reference, found):
    """An episode that the excerpt cuts need not be found, and finding it is no fault."""
    complete = score([e for e in reference if not (e.cut_start or e.cut_end)], found)
    every = score(reference, found)
    return replace(complete, confirmed=every.confirmed, false=every.false)


def scores_of(method, data):
    scores = defaultdict(EpisodeScore)
    e0103 = read_annotated(data / "edb/e0103_1h")
    scores["e0103"] = by_lead(edb_episodes(data / "edb"), found_in(e0103, method))
    for number, path in enumerate(records_in(data / "qtdb") + records_in(data / "mitdb")):
        ecg = read_annotated(path)
        own, reference = found_in(ecg, method), []
        if path.name.startswith("sele"):
            reference = qtdb_episodes(path)
            scores["qtdb complete, each lead"] += of_complete(by_lead, reference, own)
            scores["qtdb complete, leads merged"] += of_complete(merged, reference, own)
        if reference or not len(ecg.code) or np.isin(ecg.code, list("NLR")).mean() < 0.5:
            continue
        ecg, added = with_random_episodes(ecg, np.random.default_rng(number))
        score = by_lead(added, found_in(ecg, method))
        scores["added, all hosts"] += score
        # Most hosts have no ST annotations, and some hold ST changes of their own.
        if not own:
            scores["added, hosts that give none alone"] += score
            noise = NOISES[number % len(NOISES)]
            noisy = with_noise(ecg, read_noise(data / "nstdb" / noise, ecg.rate_hz), 12)
            scores[f"the same, {noise} at 12 dB"] += by_lead(added, found_in(noisy, method))
    return scores


def accuracy_table(data, methods):
    print("| Episodes | Method | Se % | +P % | Duration Se % | Duration +P % |")
    print("|---|---|---|---|---|---|")
    for method in methods:
        for name, s in sorted(scores_of(method, data).items()):
            print(
                f"| {name} | {method} "
                f"| {s.sensitivity_pct:.0f} ({s.detected}/{s.detected + s.missed}) "
                f"| {s.predictivity_pct:.0f} ({s.confirmed}/{s.confirmed + s.false}) "
                f"| {s.duration_sensitivity_pct:.0f} | {s.duration_predictivity_pct:.0f} |",
                flush=True,
            )


def speed_table(data):
    leads = [
        Signal(lambda a, b, mv=mv: mv[np.arange(a, b) % len(mv)], DAY_S * 250, 250)
        for mv in read_annotated(data / "edb/e0103_1h").mv
    ]
    print("\n| 24 h, two leads, 250 Hz | CPU s | Peak allocation MB |\n|---|---|---|")
    for function in (find_beats, analyse_st):
        began = time.process_time()
        function(leads)
        spent_s = time.process_time() - began
        tracemalloc.start()
        function(leads)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"| {function.__name__} | {spent_s:.1f} | {peak_mb:.0f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", action="append", choices=METHODS)
    data = Path(os.environ["HOLTERBENCH_DATA"])
    with withheld():
        accuracy_table(data, parser.parse_args().method or METHODS)
    speed_table(data)


if __name__ == "__main__":
    main()
