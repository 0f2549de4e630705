"""`audit` and `fit --ecg` on real ECGs that were passed through simulated recorders.

The high-passes are SciPy's. The direct-record presets add their tape noise. MIT-BIH's own 0.1 Hz
pole stays in every version, and the record as it is counts as the truth. The priors were set on all
of these records.
"""

import argparse
import os
import time
import warnings
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache
from itertools import permutations, product
from pathlib import Path

import numpy as np
import wfdb
from scipy import ndimage
from scipy import signal as sp

from benchmarks.false_st import WFDB_CUSTOMARY_MV_PER_UNIT
from holterbench.analysis import find_beats
from holterbench.analysis.screening.wander import slow_content, wander_levels_db
from holterbench.analysis.st.sensitivity import Sensitivity
from holterbench.chain import Chain, HighPass, load_model, simulate
from holterbench.compensation import correct, correction_errors, quick_audit
from holterbench.compensation.auditing.audit import evidence_of
from holterbench.compensation.auditing.fitting import _fit_moments
from holterbench.compensation.auditing.recorders import low_end
from holterbench.compensation.auditing.result import judged
from holterbench.signals import InputError, Signal, read_recording
from holterbench.signals.progress import no_progress
from holterbench.validation.false_st.lead import mean_margins
from holterbench.validation.false_st.lead_selection import normal_boundaries
from holterbench.validation.false_st.probe import LEVELS, probe_st
from tests.support.ectopic_ecg import partly_paced

DATA = Path(os.environ.get("HOLTERBENCH_DATA", "."))
OWN_POLE_HZ = 0.1
ECTOPIC_CODES = set("VAaJSE")
HIGH_PASSES = {
    "0.05 Hz": [(1, 0.05)],
    "0.4 Hz": [(1, 0.4)],
    "0.5 Hz": [(1, 0.5)],
    "0.7 Hz": [(1, 0.7)],
    "0.5 Hz, second order": [(2, 0.5)],
    "two poles at 1 Hz": [(1, 1.0), (1, 1.0)],
    "2.4 Hz": [(1, 2.4)],
}
TAPES = ("medilog-mk1-pb3", "iwao-dr", "medilog-mk1-pb2")
ZERO_PHASE = "monitor-0.5-zero-phase"
MODELS = {
    name: Chain([HighPass(hz, 0.5**0.5 if order == 2 else None) for order, hz in stages])
    for name, stages in HIGH_PASSES.items()
} | {name: load_model(name) for name in (*TAPES, ZERO_PHASE)}
ALIKE = ("0.4 Hz", "0.7 Hz", "0.5 Hz, second order", *TAPES)
FITTED = ("0.4 Hz", "0.7 Hz", "0.5 Hz, second order", "two poles at 1 Hz", "medilog-mk1-pb3")


@cache
def records(database):
    paths = sorted((DATA / database).glob("*.hea"))
    return {p.stem: read_recording(p).calibrated(WFDB_CUSTOMARY_MV_PER_UNIT) for p in paths}


def with_ectopic_beats(least):
    def count(name):
        codes = wfdb.rdann(str(DATA / "mitdb" / name), "atr").symbol
        return sum(code in ECTOPIC_CODES for code in codes)

    return [record for name, record in records("mitdb").items() if count(name) >= least]


def changed(record, change):
    def through(lead, _):
        mv = change(lead.samples - lead.samples.mean(), lead.rate_hz)
        return Signal.from_array(mv, lead.rate_hz, name=lead.name)

    return record.map_leads(through, "changed")


def recorded(record, name):
    if name in TAPES:
        # The gain is taken to suit the ECG, so the tape does not saturate.
        stages = tuple(stage for stage in MODELS[name].record if stage.kind != "saturation")
        return simulate(record, replace(MODELS[name], record=stages))

    def filtered(mv, rate_hz):
        stages = HIGH_PASSES.get(name, [(2, 0.5)])
        sections = np.vstack([sp.butter(*s, "high", fs=rate_hz, output="sos") for s in stages])
        return (sp.sosfiltfilt if name == ZERO_PHASE else sp.sosfilt)(sections, mv)

    return changed(record, filtered) if name else record


@cache
def evidence(record, recorder):
    return evidence_of([recorded(records("mitdb")[record], recorder)], True, no_progress)[0]


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(*cells):
    row(*cells)
    print("|---" * len(cells) + "|")


def flagged(audits):
    return sum(found.verdict == "inconsistent" for found in audits)


def verdicts():
    names = [record.name for record in with_ectopic_beats(20)]

    @cache
    def audits(recorder, claim):
        return [judged([evidence(name, recorder)], MODELS.get(claim)) for name in names]

    print(f"Of {len(names)} records:\n")
    heading(
        "Recorder",
        "Flagged with no model",
        "Its model flagged on the plain record",
        "Its model flagged behind it",
        "Its model consistent behind it",
        "Intervals that hold",
    )
    for name in ("", *MODELS):
        true_hz = low_end(MODELS.get(name, Chain()))[0] + OWN_POLE_HZ
        found = [each.remaining for each in audits(name, "") if each.remaining.events >= 8]
        row(
            name or "None",
            flagged(audits(name, "")),
            flagged(audits("", name)),
            flagged(audits(name, name)),
            sum(each.verdict == "consistent" for each in audits(name, name)),
            f"{sum(each.low_hz <= true_hz <= each.high_hz for each in found)} of {len(found)}",
        )
    print("\nOne recorder's model, claimed behind another:\n")
    tallies = defaultdict(Counter)
    for pair in permutations([*ALIKE, "two poles at 1 Hz"], 2):
        apart_hz = abs(low_end(MODELS[pair[0]])[0] - low_end(MODELS[pair[1]])[0])
        group = ("Under 0.25 Hz", "0.25 to 1 Hz", "Over 1 Hz")[np.digitize(apart_hz, [0.25, 1])]
        for key in (group, *["Any of the six alike"] * (set(pair) <= set(ALIKE))):
            tallies[key].update(each.verdict for each in audits(*pair))
    heading("Corners apart", "Trials", "Flagged", "Consistent")
    for key, tally in tallies.items():
        shares = (tally[verdict] / tally.total() for verdict in ("inconsistent", "consistent"))
        row(key, tally.total(), *(f"{share:.0%}" for share in shares))


def tens(record):
    return [
        record.excerpt(at_s, at_s + 600) for at_s in range(0, int(record.duration_s) - 599, 600)
    ]


def wander():
    def rescaled(factor):
        def change(mv, rate_hz):
            slow = sp.sosfiltfilt(sp.butter(2, 0.4, fs=rate_hz, output="sos"), mv)
            return mv + (factor - 1) * slow

        return change

    def median(mv, rate_hz):
        return mv - ndimage.median_filter(mv, int(0.6 * rate_hz) | 1)

    noise_mv = records("nstdb")["bw"].signals[0].samples
    normal = np.random.default_rng(0).normal
    patients = {
        "As recorded": lambda mv, _: mv,
        "Quiet: a tenth of the wander": rescaled(0.1),
        "Restless: 5 times nstdb's wander added": lambda mv, _: mv + 5 * noise_mv[: len(mv)],
        "Restless: its own wander 10 times": rescaled(10),
        "Drifting: a random walk added": lambda mv, _: mv + normal(0, 0.017, len(mv)).cumsum(),
    }
    trials = [(patient, name) for patient in patients for name in ("", "0.5 Hz")]
    trials += [("As recorded", name) for name in ("0.05 Hz", ZERO_PHASE, "a median filter")]
    heading("Patient", "Recorder", "Kept", "Removed", "Unknown")
    figures = defaultdict(dict)
    for patient, name in trials:
        tally = Counter()
        for record in records("mitdb").values():
            made = changed(record, patients[patient])
            parts = tens(changed(made, median) if "median" in name else recorded(made, name))
            tally.update(slow_content(part.leads()) for part in parts)
            if patient == "As recorded" and name in ("", "0.5 Hz"):
                each = [[wander_levels_db(lead) for lead in part.leads()] for part in parts]
                slow, middle, fast, _ = np.median(each, axis=1).T
                rises = [slow - fast, slow - middle] if name else [slow - fast]
                figures[name][record.name] = np.column_stack([slow, *rises])
        row(patient, name or "None", *(tally[key] for key in ("kept", "removed", "unknown")))
    # The slowest band's limits are set afresh without each patient, to pass 98% of the rest.
    for name, sign, word in (("", 1, "kept"), ("0.5 Hz", -1, "removed")):
        passed = []
        for patient, own in figures[name].items():
            others = np.vstack([rows for key, rows in figures[name].items() if key != patient])
            passed += list((sign * own >= np.percentile(sign * others, 2, axis=0)).all(axis=1))
        print(f"With each patient held out, {sum(passed)} of {len(passed)} are {word}.")


def other_wander():
    """The first hour of recordings from other recorders, whose own filters are not known."""
    qt = {n: r for n, r in records("qtdb").items() if n[3:] not in records("mitdb")}
    groups = {
        "QT, on a Medilog": [r for r in qt.values() if is_medilog(r)],
        "QT, the rest": [r for r in qt.values() if not is_medilog(r)],
        "European ST-T": records("edb").values(),
        "Long-Term ST": records("ltstdb").values(),
        "Long-Term AF": records("ltafdb").values(),
    }
    heading("Recordings", "Recorder", "Kept", "Removed", "Unknown")
    for title, group in groups.items():
        for name in ("", "0.5 Hz"):
            parts = (part for r in group for part in tens(recorded(r.excerpt(0, 3600), name)))
            tally = Counter(slow_content(part.leads()) for part in parts)
            row(title, name or "None", *(tally[key] for key in ("kept", "removed", "unknown")))


def is_medilog(record):
    return "medilog" in " ".join(record.comments).lower()


def ten_minutes():
    heading("Recorder", "Claim", "Consistent", "Undecided", "Inconsistent")
    for name in ("", "0.5 Hz"):
        parts = [part for r in records("mitdb").values() for part in tens(recorded(r, name))]
        found = evidence_of(parts, True, no_progress)
        for claim in ("", "0.5 Hz"):
            tally = Counter(judged([each], MODELS.get(claim)).verdict for each in found)
            counts = (tally[key] for key in ("consistent", "undecided", "inconsistent"))
            row(name or "None", claim or "No distortion", *counts)


def tally_row(title, cases):
    """``cases`` pair a recording with the name of its recorder, whose model is claimed."""
    tally = Counter()
    for record, name in cases:
        found = judged(evidence_of([record], True, no_progress), MODELS.get(name))
        left = found.remaining
        tally["trials"] += 1
        tally["intervals"] += left.events >= 8
        tally["hold"] += left.events >= 8 and left.low_hz <= OWN_POLE_HZ <= left.high_hz
        tally["accused"] += found.verdict == "inconsistent"
    row(title, *tally.values())


def awkward():
    """Ten minutes of loops, and of narrow beats among which some are paced."""

    def looped(record, length_s):
        def change(mv, rate_hz):
            return np.tile(mv[round(600 * rate_hz) :][: round(length_s * rate_hz)], 600 // length_s)

        return changed(record, change)

    heading("Recording", "Trials", "With an interval", "It holds", "Right claim accused")
    both, ectopic = ("", "0.5 Hz"), with_ectopic_beats(100)
    for length_s in (6, 30, 100):
        cases = ((looped(recorded(r, n), length_s), n) for r in ectopic for n in both)
        tally_row(f"A loop of {length_s} s", cases)
    pairs = list(product(("101", "115", "119"), ("102", "107")))
    for title, share, run, late_s in (
        ("15% paced, on time", 0.15, 1, 0),
        ("15% paced, late", 0.15, 1, 0.14),
        ("15% paced, early", 0.15, 1, -0.25),
        ("40% paced, in runs", 0.4, 12, 0),
        ("70% paced, in runs", 0.7, 12, 0),
    ):
        made = (partly_paced(DATA / "mitdb", *pair, share, run, late_s) for pair in pairs)
        tally_row(title, ((recorded(record, name), name) for record in made for name in both))


def fits():
    chosen = with_ectopic_beats(100)
    print(
        "| Recorder | Fitted, not poor | Median removed | Leads over 15 µV worse | Most worse, µV",
        end="",
    )
    print(" | Intervals that hold | Median ± µV |\n" + "|---" * 7 + "|")
    instants = {record.name: normal_boundaries(record.leads()) for record in chosen}
    for name in FITTED:
        rows = [lead for r in chosen for lead in _fit_errors(r, name, instants[r.name])]
        before, after, margin = np.abs(rows).transpose(1, 0, 2)
        removed, worse = 1 - after.max(1) / before.max(1), after.max(1) - before.max(1)
        print(
            f"| {name} | {len(rows) // 2} of {len(chosen)} | {np.median(removed):.0%} | "
            f"{(worse > 15).sum()} of {len(rows)} | {worse.max():+.0f} | "
            f"{(after <= margin).mean():.0%} | {np.median(margin):.0f} |",
            flush=True,
        )
    fitted = sum(any(_fit_errors(r, ZERO_PHASE, instants[r.name])) for r in chosen)
    print(f"\nBehind a zero-phase filter, which should be refused, {fitted} are fitted.")


def _fit_errors(record, name, instants):
    """For each lead: the errors before and after, and the margin, at J, J+60 and J+80 ms."""
    distorted = recorded(record, name)
    try:
        model = _fit_moments([evidence(record.name, name)], name, 1.0, "").model
    except InputError:
        return
    if model.poor:
        return
    versions = record.leads(), distorted.leads(), correct(distorted, model).leads()
    sensitivity = Sensitivity.to(correction_errors(model), versions[0][0].rate_hz)
    for leads in zip(*versions, strict=True):
        true, *others = (np.nanmean(probe_st(lead, *instants), axis=0)[:3] for lead in leads)
        margin = mean_margins(leads[2], *instants, sensitivity)
        yield [*(others - true), [getattr(margin, level) for level in LEVELS]]


def databases():
    qt = {name: evidence_of([r], True, no_progress)[0] for name, r in records("qtdb").items()}
    medilog = [n for n, r in records("qtdb").items() if is_medilog(r)]
    groups = {
        "MIT-BIH": [evidence(name, "") for name in records("mitdb")],
        "QT": list(qt.values()),
        "QT, Medilog": [qt[name] for name in medilog],
        "AliveCor": evidence_of([*records("alivecor").values()], True, no_progress),
    }
    for title, group in groups.items():
        print(f"{title}: {judged(group, None)}")
        print(f"  Taken for loops: {sum(x.copies > 1 for each in group for x in each.leads)} leads")
        print(f"  Wander: {dict(Counter(each.slow_content for each in group))}")
        for model in (None, load_model("medilog-mk1-pb3" if "Medilog" in title else "monitor-0.5")):
            alone = Counter(judged([each], model).verdict for each in group)
            print(f"  Alone, {model.name if model else 'no model'}: {dict(alone)}")
    print("QT, removed:", *(name for name, each in qt.items() if each.slow_content == "removed"))


def cost():
    record = records("mitdb")["119"]
    day = [Signal.from_array(np.tile(s.samples, 48), s.rate_hz) for s in record.leads()]
    start = time.process_time()
    beats = find_beats(day)
    middle = time.process_time()
    quick_audit(day, None, beats)
    print(
        f"24 h x 2 leads: beats {middle - start:.1f} s, audit {time.process_time() - middle:.2f} s"
    )


PARTS = wander, other_wander, ten_minutes, verdicts, awkward, fits, databases, cost


def main():
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    with warnings.catch_warnings(action="ignore"):
        for part in parser.parse_args().parts or parts:
            parts[part]()
            print(flush=True)


if __name__ == "__main__":
    main()
