"""`audit` and `fit --ecg` on real ECGs that were passed through simulated recorders.

The high-passes are SciPy's. The direct-record presets add their tape noise. MIT-BIH's own 0.1 Hz
pole stays in every version, and the record as it is counts as the truth.
"""

import argparse
import os
import time
import warnings
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import wfdb
from scipy import signal as sp

from benchmarks.false_st import WFDB_CUSTOMARY_MV_PER_UNIT
from holterbench.analysis import find_beats
from holterbench.analysis.st.sensitivity import Sensitivity
from holterbench.chain import Chain, HighPass, load_model, simulate
from holterbench.compensation import audit, correct, correction_errors, fit_ecg, quick_audit
from holterbench.compensation.auditing.audit import moments_of
from holterbench.compensation.auditing.result import judged
from holterbench.signals import InputError, Signal, read_recording
from holterbench.signals.progress import no_progress
from holterbench.validation.false_st.lead import mean_margins
from holterbench.validation.false_st.lead_selection import normal_boundaries
from holterbench.validation.false_st.probe import LEVELS, probe_st

DATA = Path(os.environ.get("HOLTERBENCH_DATA", "."))
# The points, groups and physiology were designed without these; the priors and the discount for
# few events were then set on all. The rest are the development records, with sel42, sel44, sel46,
# sel803 and sel821 of the QT Database.
HELD_OUT = ("109", "116", "124", "201", "205", "215", "220")
ECTOPIC_CODES = set("VAaJSE")
HIGH_PASSES = {"0.4 Hz": (1, 0.4), "0.7 Hz": (1, 0.7), "0.5 Hz, second order": (2, 0.5)}
PRESETS = ("medilog-mk1-pb3", "iwao-dr", "medilog-mk1-pb2")
MODELS = {
    name: Chain([HighPass(hz, 0.5**0.5 if order == 2 else None)])
    for name, (order, hz) in HIGH_PASSES.items()
} | {name: load_model(name) for name in PRESETS}


def records(database):
    for path in sorted((DATA / database).glob("*.hea")):
        yield read_recording(path).calibrated(WFDB_CUSTOMARY_MV_PER_UNIT)


def ectopic_count(record):
    codes = wfdb.rdann(str(DATA / "mitdb" / record.name), "atr").symbol
    return sum(code in ECTOPIC_CODES for code in codes)


def recorded(record, name):
    if name in PRESETS:
        # The gain is taken to suit the ECG, so the tape does not saturate.
        model = MODELS[name]
        stages = tuple(stage for stage in model.record if stage.kind != "saturation")
        return simulate(record, replace(model, record=stages))

    def through(lead, _):
        sections = sp.butter(*HIGH_PASSES[name], "high", fs=lead.rate_hz, output="sos")
        mv = sp.sosfilt(sections, lead.samples - lead.samples.mean())
        return Signal.from_array(mv, lead.rate_hz, name=lead.name)

    return record.map_leads(through, name)


def verdict_table(chosen):
    tallies, covered = defaultdict(Counter), []
    for record in chosen:
        parts = ["all", *(["held out"] if record.name in HELD_OUT else [])]
        plain = moments_of([record], True, no_progress)
        trials = {("as they are", "no model"): judged(plain, None)}
        for name, model in MODELS.items():
            moments = moments_of([recorded(record, name)], True, no_progress)
            trials[name, "no model"] = judged(moments, None)
            trials[name, "right"] = right = judged(moments, model)
            trials[name, "wrong"] = judged(plain, model)
            covered.append(right.remaining.low_hz <= 0.1 <= right.remaining.high_hz)
        for key, found in trials.items():
            is_right = key[1] == "right" or key[0] == "as they are"
            if is_right and found.verdict == "inconsistent":
                print(f"False alarm, {key[0]}: {found}")
            for part in parts:
                tallies[*key, part][found.verdict] += 1
    print("Inconsistent / undecided / consistent; in brackets, the held-out records alone.\n")
    print("| Recorder | Through it, no model | Through it, its model | As they are, its model |")
    print("|---" * 4 + "|")
    print(f"| None | {_counts(tallies['as they are', 'no model', 'all'])} | | |")
    for name in MODELS:
        cells = [
            "{} ({})".format(*(_counts(tallies[name, claim, part]) for part in ("all", "held out")))
            for claim in ("no model", "right", "wrong")
        ]
        print(f"| {name} | {' | '.join(cells)} |")
    print(f"\nWith the right model the interval holds 0.1 Hz in {sum(covered)} of {len(covered)}.")


def _counts(tally):
    return "/".join(str(tally[verdict]) for verdict in ("inconsistent", "undecided", "consistent"))


def fit_table(chosen):
    print(
        "| Recorder | Fitted, not poor | Median removed | Leads over 15 µV worse | Most worse, µV",
        end="",
    )
    print(" | Intervals that hold | Median ± µV |\n" + "|---" * 7 + "|")
    instants = {record.name: normal_boundaries(record.leads()) for record in chosen}
    for name in MODELS:
        rows = [lead for r in chosen for lead in _fit_errors(r, name, instants[r.name])]
        before, after, margin = np.abs(rows).transpose(1, 0, 2)
        removed, worse = 1 - after.max(1) / before.max(1), after.max(1) - before.max(1)
        print(
            f"| {name} | {len(rows) // 2} of {len(chosen)} | {np.median(removed):.0%} | "
            f"{(worse > 15).sum()} of {len(rows)} | {worse.max():+.0f} | "
            f"{(after <= margin).mean():.0%} | {np.median(margin):.0f} |",
            flush=True,
        )


def _fit_errors(record, name, instants):
    """For each lead: the errors before and after, and the margin, at J, J+60 and J+80 ms."""
    distorted = recorded(record, name)
    try:
        model = fit_ecg(distorted).model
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
    medilog = [r for r in records("qtdb") if "medilog" in " ".join(r.comments).lower()]
    for title, group in (("Medilog", medilog), ("MIT-BIH", list(records("mitdb")))):
        moments = moments_of(group, True, no_progress)
        for model in (None, MODELS["medilog-mk1-pb3"]):
            found = judged(moments, model)
            print(
                f"{title}: {found}\n  Alone: {dict(Counter(r.verdict for r in found.recordings))}"
            )
    others = [r for r in records("qtdb") if r.name not in {m.name for m in medilog}]
    verdicts = {record.name: audit(record).verdict for record in others}
    flagged = [name for name, verdict in verdicts.items() if verdict == "inconsistent"]
    print(f"Other QT records, no model: {dict(Counter(verdicts.values()))}; flagged: {flagged}")


def cost():
    record = read_recording(DATA / "mitdb" / "119")
    day = [Signal.from_array(np.tile(s.samples, 48), s.rate_hz) for s in record.leads()]
    start = time.process_time()
    beats = find_beats(day)
    middle = time.process_time()
    quick_audit(day, MODELS["medilog-mk1-pb3"], beats)
    print(
        f"24 h x 2 leads: beats {middle - start:.1f} s, audit {time.process_time() - middle:.2f} s"
    )


def main():
    counted = [(record, ectopic_count(record)) for record in records("mitdb")]
    parts = {
        "verdicts": lambda: verdict_table([record for record, count in counted if count >= 20]),
        "fits": lambda: fit_table([record for record, count in counted if count >= 100]),
        "databases": databases,
        "cost": cost,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    with warnings.catch_warnings(action="ignore"):
        for part in parser.parse_args().parts or parts:
            parts[part]()
            print(flush=True)


if __name__ == "__main__":
    main()
