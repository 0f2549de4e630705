"""Fit the perceptrons of QRS detection or delineation, and cross-validate them by patient.

    OPENBLAS_NUM_THREADS=1 python -m training.fit_beats detection|delineation [--write]

Without --write, each patient is scored by perceptrons that never saw them. With it, they are
fitted to all patients and replace the weights in analysis/. Every random choice is seeded, so one
kind of processor, on one thread, writes the same file each time. That file is the stored one.
Neither task depends on the other's weights. The data are mitdb, qtdb and nstdb, and never ludb.
"""

import argparse
import json
import os
import pickle
import textwrap
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from holterbench.analysis.beats import delineation
from holterbench.analysis.beats.boundary_features import END_PLACES, boundary_features
from holterbench.analysis.beats.candidates import find_candidates
from holterbench.analysis.beats.classification import classify_beats
from holterbench.analysis.beats.detection import detect_qrs, features_in_context
from holterbench.analysis.beats.lead_selection import usable_leads
from holterbench.analysis.beats.perceptron import Perceptron
from holterbench.analysis.beats.window import RATE_HZ, EcgWindow
from holterbench.validation.scoring.beats import (
    BeatScore,
    BoundaryScore,
    boundary_errors_s,
)
from training import data as training
from training.augmentation import hardened
from training.records import held_out_noise, paired, read_boundaries, records_in, with_noise

FOLDS = 3


def fit(names, features, truth, link, hidden, *, steps, batch, decay):
    """AdamW on the cross-entropy of ``link(logits)``, whose gradient is the same for both links."""
    random = np.random.default_rng(0)
    width = features.shape[-1]
    sample = np.float32(features[:: max(features.size // width // 100_000, 1)]).reshape(-1, width)
    mean, spread = sample.mean(axis=0), sample.std(axis=0) + 1e-3
    layers = [
        random.normal(0, (1 / rows) ** 0.5, (rows + 1, columns)).astype(np.float32)
        for rows, columns in pairwise((width, *hidden, 1))
    ]
    moments = [np.zeros((2, *layer.shape), np.float32) for layer in layers]
    for step in range(steps):
        rows = random.integers(len(features), size=batch)
        values = [((features[rows] - mean) / spread).reshape(-1, width)]
        for layer in layers[:-1]:
            values.append(np.maximum(values[-1] @ layer[:-1] + layer[-1], 0))
        logits = (values[-1] @ layers[-1][:-1] + layers[-1][-1]).reshape(truth[rows].shape)
        error = (link(logits) - truth[rows]).reshape(-1, 1) / batch
        rate = 0.006 * min((step + 1) / 100, 1 - step / steps)
        for layer, value, moment in reversed(list(zip(layers, values, moments, strict=True))):
            gradient = np.vstack([value.T @ error, error.sum(axis=0)])
            error = error @ layer[:-1].T * (value > 0)
            moment[0] += 0.1 * (gradient - moment[0])
            moment[1] += 0.01 * (gradient**2 - moment[1])
            layer -= rate * (moment[0] / (np.sqrt(moment[1]) + 1e-7) + decay * layer)
            moment[np.abs(moment) < 1e-25] = 0  # Denormal numbers are very slow.
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return Perceptron(names, tuple(layers))


def window_of(ecg):
    return EcgWindow.from_array(ecg.mv, ecg.rate_hz)


def detection_example(ecg):
    """A record's candidates, which of them are beats, and which lie outside flutter."""
    candidates = find_candidates(window_of(ecg))
    time_s = candidates.sample / RATE_HZ
    truth = np.zeros(len(time_s), np.float32)
    truth[paired(ecg.beat_s, time_s)[:, 1]] = 1
    counted = np.ones(len(time_s), bool)
    for first_s, last_s in ecg.flutter_s:
        counted &= (time_s < first_s) | (time_s > last_s)
    return ecg.name, candidates, truth, counted


def detection_examples(data, records, random):
    for ecg in records:
        if not len(ecg.beat_s):
            continue
        duration_s = ecg.mv.shape[1] / RATE_HZ
        # The QT Database's beats are easy, and its excerpts are there for their variety.
        arrhythmic = duration_s > 1000
        yield detection_example(ecg if arrhythmic else training.excerpt(ecg, 0, 200))
        for _ in range(90 if arrhythmic else 26):
            start_s, stretch = random.uniform(0, duration_s - 60), np.exp(random.normal(0, 0.18))
            part = training.excerpt(ecg, start_s, 60, stretch)
            yield detection_example(hardened(random, data, part))
    for _ in range(1200):
        ecg, _, _ = training.generated(random, 30)
        yield detection_example(hardened(random, data, ecg))
    for _ in range(400):
        mv = 0.2 * training.noise(random, data, 7500)[: random.integers(1, 3)]
        yield detection_example(replace(ecg, mv=mv, beat_s=np.empty(0)))


def fit_detection(examples):
    examples = [example for example in examples if len(example[2])]
    truth = np.concatenate([truth[counted] for _, _, truth, counted in examples])
    features = [candidates.features for _, candidates, _, _ in examples]
    perceptrons = []
    for hidden in ((32, 16), (48, 16), (48, 16)):
        if perceptrons:
            features = [
                features_in_context(example[1], perceptrons[-1].logits(rows))
                for example, rows in zip(examples, features, strict=True)
            ]
        rows = [rows.values[e[3]] for e, rows in zip(examples, features, strict=True)]
        names, rows = features[0].names, np.concatenate(rows)
        perceptrons.append(
            fit(names, rows, truth, expit, hidden, steps=18000, batch=512, decay=0.05)
        )
    return perceptrons


def judge_detection(data, held_out):
    print("| Held-out mitdb | Missed | Extra | Se % | +P % |\n|---|---|---|---|---|")
    for snr_db in (None, 12, 6):
        total = BeatScore()
        for ecg, perceptrons in held_out:
            if not ecg.name.startswith("sel"):
                if snr_db:
                    ecg = with_noise(ecg, held_out_noise(data, "em", RATE_HZ), snr_db)
                total += ecg.score(
                    detect_qrs(usable_leads(window_of(ecg)), perceptrons)[0] / RATE_HZ
                )
        print(
            f"| {f'em, {snr_db} dB' if snr_db else 'as recorded'} | {total.missed} | {total.extra} "
            f"| {total.sensitivity_pct:.2f} | {total.predictivity_pct:.2f} |"
        )


class MarkedBeat(NamedTuple):
    """An average beat, with its QRS onset and end in samples from its middle."""

    name: str
    average: np.ndarray
    offsets: np.ndarray
    is_plain: bool  # It is for `plain_end`, so it has no added ST shift and no limited band.


def delineation_example(random, ecg, marks_s, *, is_plain, qrs_variants, st_variants):
    """The two averages that hold most marked beats, and variants of them."""
    window = window_of(ecg)
    sample = find_candidates(window).sample
    beats = classify_beats(window, sample[paired(marks_s.mean(axis=0), sample / RATE_HZ)[:, 1]])
    marked, found = paired(marks_s.mean(axis=0), beats.position / RATE_HZ).T
    if not len(marked):
        return
    group, averages = delineation.average_beats(window, beats)
    offsets = marks_s[:, marked] * RATE_HZ - beats.position[found]
    for number in np.argsort(-np.bincount(group[found]), kind="stable")[:2]:
        if (members := group[found] == number).any():
            marked_beat = averages[number], offsets[:, members].mean(axis=1)
            others = [training.with_other_qrs(random, *marked_beat) for _ in range(qrs_variants)]
            for average, offset in (marked_beat, *others):
                yield MarkedBeat(ecg.name, np.float32(average), offset, is_plain)
                if not is_plain and offset[1] - offset[0] > 8 and offset[1] < END_PLACES[-1]:
                    for _ in range(st_variants):
                        shifted = with_any_st(random, average, offset)
                        yield MarkedBeat(ecg.name, np.float32(shifted), offset, is_plain)


def with_any_st(random, average, offsets):
    sloping = offsets[1] - offsets[0] < 29 and random.random() < 0.33
    change = training.with_sloping_st if sloping else training.with_st_change
    average = change(random, average, offsets)
    if random.random() < 0.2:
        average = training.with_tall_p(random, average, offsets)
    return training.high_passed(random, average) if random.random() < 0.15 else average


def delineation_examples(data, records, random):
    """Two separate draws, so that a change to the shifted examples leaves `plain_end` as it is."""
    yield from marked_beats(data, records, random, 85, 6000, is_plain=False)
    yield from marked_beats(data, records, np.random.default_rng(0), 70, 5000, is_plain=True)


def marked_beats(data, records, random, excerpts, drawn, *, is_plain):
    """From so many ``excerpts`` of each QT Database record, and so many ``drawn`` ECGs."""
    for ecg in records:
        if not ecg.name.startswith("sel"):
            continue
        onset_s, end_s = read_boundaries(data / "qtdb" / ecg.name)
        ecg = replace(ecg, beat_s=(onset_s + end_s) / 2, code=np.full(len(end_s), "N"))
        for _ in range(excerpts):
            stretch, duration_s = np.exp(random.normal(0, 0.13)), random.choice([10, 25, 40])
            start_s = round(random.choice(onset_s) - duration_s / 2)
            part = training.excerpt(ecg, start_s, duration_s, stretch)
            if random.random() < 0.6:
                part = training.other_leads(random, part)
            if random.random() < 0.35:
                part = training.noisy(random, data, part, 14)
            if not is_plain and random.random() < 0.2:
                part = training.band_limited(random, part)
            marks_s = (np.array([onset_s, end_s]) - start_s) * stretch
            inside = (marks_s[0] > 0) & (marks_s[1] < duration_s * stretch)
            yield from delineation_example(
                random, part, marks_s[:, inside], is_plain=is_plain, qrs_variants=3, st_variants=1
            )
    for _ in range(drawn):
        ecg, *marks_s = training.generated(random, 10)
        if random.random() < 0.5:
            ecg = training.noisy(random, data, ecg, 16)
        if not is_plain and random.random() < 0.15:
            ecg = training.band_limited(random, ecg)
        yield from delineation_example(
            random, ecg, np.array(marks_s), is_plain=is_plain, qrs_variants=0, st_variants=4
        )


def fit_delineation(examples):
    """The onset and the shifted end from the varied examples, and the plain end from the plain."""
    varied = [example for example in examples if not example.is_plain]
    plain = [example for example in examples if example.is_plain]
    return [
        fit_boundary(varied, 0, (32, 16), steps=16000, decay=0.3),
        fit_boundary(plain, 1, (32, 16), steps=6000, decay=0.5),
        fit_boundary(varied, 2, (48, 24), steps=40000, decay=0.1),
    ]


def fit_boundary(examples, kind, hidden, **settings):
    """``kind`` counts along `BoundaryFeatures`."""
    # A flat second lead changes no feature, and lets all averages be stacked.
    averages = np.array([np.pad(e.average, ((0, 2 - len(e.average)), (0, 0))) for e in examples])
    names, places = boundary_features(averages[:1])[kind].names, delineation.PLACES[kind]
    features = np.empty((len(averages), len(places), len(names)), np.float16)
    for start in range(0, len(averages), 50):
        features[start : start + 50] = boundary_features(averages[start : start + 50])[kind].values
    marks = np.array([example.offsets[min(kind, 1)] for example in examples])
    truth = np.float32(softmax(-0.5 * ((places - marks[:, None]) / 2) ** 2, axis=1))
    return fit(names, features, truth, by_place, hidden, batch=32, **settings)


def by_place(logits):
    return softmax(logits, axis=1)


def judge_delineation(data, held_out):
    errors_s = []
    for ecg, perceptrons in held_out:
        if ecg.name.startswith("sel"):
            window = window_of(training.excerpt(ecg, 590, 310))
            beats = classify_beats(window, detect_qrs(window)[0])
            found_s = (
                590 + np.array(delineation.delineate_qrs(window, beats, perceptrons)) / RATE_HZ
            )
            marked_s = read_boundaries(data / "qtdb" / ecg.name)
            errors_s.append(list(map(boundary_errors_s, marked_s, found_s)))
    print("| Held-out qtdb | Mean ms | SD ms | Measured % |\n|---|---|---|---|")
    for name, errors in zip(("QRS onset", "J point"), np.hstack(errors_s), strict=True):
        score = BoundaryScore.from_errors(errors)
        print(f"| {name} | {score.mean_ms:.1f} | {score.sd_ms:.1f} | {score.measured_pct:.1f} |")


def cross_fitted(records, examples, fit_perceptrons):
    """Each record with perceptrons fitted without its patient: sel102 is an excerpt of 102."""
    patients = sorted({ecg.name.removeprefix("sel") for ecg in records})
    for fold in range(FOLDS):
        out = patients[fold::FOLDS]
        perceptrons = fit_perceptrons([e for e in examples if e[0].removeprefix("sel") not in out])
        yield from ((ecg, perceptrons) for ecg in records if ecg.name.removeprefix("sel") in out)


def write(task, perceptrons):
    lines = [f"# Written by `python -m training.fit_beats {task} --write`. Do not edit."]
    for perceptron in perceptrons:
        names = textwrap.wrap(
            json.dumps(perceptron.feature_names)[1:-1], 96, break_on_hyphens=False
        )
        lines += ["", "[[perceptron]]", "features = [", *(f"  {row}" for row in names), "]"]
        layers = json.dumps([np.float64(layer).round(4).tolist() for layer in perceptron.layers])
        lines.append("layers = '''\n" + layers.replace("], ", "],\n") + "\n'''")
    path = Path(__file__).parents[1] / "analysis" / "beats" / f"qrs_{task}.toml"
    draft = path.with_suffix(".tmp")
    draft.write_text("\n".join(lines) + "\n")
    draft.replace(path)


TASKS = {
    "detection": (detection_examples, fit_detection, judge_detection),
    "delineation": (delineation_examples, fit_delineation, judge_delineation),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("--write", action="store_true")
    parser.add_argument(
        "--examples",
        type=Path,
        help="Keep the examples in this file, and reuse them. Delete it when their code changes.",
    )
    options = parser.parse_args()
    make_examples, fit_perceptrons, judge = TASKS[options.task]
    data = Path(os.environ["HOLTERBENCH_DATA"])
    records = [training.on_grid(p) for name in ("mitdb", "qtdb") for p in records_in(data / name)]
    if options.examples and options.examples.exists():
        examples = pickle.loads(options.examples.read_bytes())
    else:
        examples = list(make_examples(data, records, np.random.default_rng(0)))
        if options.examples:
            options.examples.write_bytes(pickle.dumps(examples))
    if options.write:
        write(options.task, fit_perceptrons(examples))
    else:
        judge(data, list(cross_fitted(records, examples, fit_perceptrons)))


if __name__ == "__main__":
    main()
