"""ST episodes of the Long-Term ST Database by EC57, with the reference level cross-validated.

    HOLTERBENCH_DATA=... python -m benchmarks.ltst

Each patient is scored with the tuning that does best on all the others. The form of the method was
chosen with all of them in view, so even that figure is optimistic.
"""

import os
from itertools import product
from pathlib import Path

from holterbench.analysis import StTrend, analyse_st
from holterbench.analysis.st.axis_shifts import QrsCourse, qrs_changes, qrs_size_uv
from holterbench.analysis.st.episodes import LTST_RULE, find_episodes
from holterbench.analysis.st.reference_level import TUNING, Tuning, tracking_reference_uv
from holterbench.signals.cautions import withheld
from holterbench.validation import EpisodeScore, score_episodes
from tests.support.st_records import RESAMPLERS, ltst_episodes, ltst_lead
from training.records import records_in

TUNINGS = [Tuning(*each) for each in product((60, 120, 180), (15, 30, 60), (75, 100, 150))]


def scores_by_tuning(path, resampler):
    analysis = analyse_st([ltst_lead(path, resampler)], rule=LTST_RULE)
    (trend,), beats = analysis.trends, analysis.beats
    at_s, level_uv = trend.time_s, trend.level_uv.astype(float)
    size_uv = qrs_size_uv(beats.time_s, analysis.leads[0], at_s)
    qrs = QrsCourse(qrs_changes(beats, analysis.leads, at_s), size_uv)
    truth, scores = ltst_episodes(path, analysis.duration_s), {}
    for tuning in TUNINGS:
        reference_uv = tracking_reference_uv(level_uv, LTST_RULE.threshold_uv, qrs, tuning)
        found = find_episodes(StTrend(at_s, level_uv, reference_uv), LTST_RULE)
        scores[tuning] = score_episodes(truth, found)
    return scores


def gross(records, tuning):
    return sum((scores[tuning] for scores in records), EpisodeScore())


def merit(s):
    durations = s.duration_sensitivity_pct + s.duration_predictivity_pct
    return s.sensitivity_pct + s.predictivity_pct + durations


def held_out(paths, records):
    total = EpisodeScore()
    for path, scores in zip(paths, records, strict=True):
        # A record's name is s, the number of leads, the patient, and the patient's record.
        others = [r for p, r in zip(paths, records, strict=True) if p.name[2:5] != path.name[2:5]]
        total += scores[max(TUNINGS, key=lambda tuning: merit(gross(others, tuning)))]
    return total


def main():
    paths = records_in(Path(os.environ["HOLTERBENCH_DATA"]) / "ltstdb")
    print(f"| {len(paths)} records | Resampled by | Se % | +P % | Duration Se % | Duration +P % |")
    print("|---|---|---|---|---|---|")
    for resampler in RESAMPLERS:
        with withheld():
            records = [scores_by_tuning(path, resampler) for path in paths]
        rows = {"Patients held out": held_out(paths, records), "As shipped": gross(records, TUNING)}
        for name, s in rows.items():
            print(
                f"| {name} | {resampler} "
                f"| {s.sensitivity_pct:.0f} ({s.detected}/{s.detected + s.missed}) "
                f"| {s.predictivity_pct:.0f} ({s.confirmed}/{s.confirmed + s.false}) "
                f"| {s.duration_sensitivity_pct:.0f} | {s.duration_predictivity_pct:.0f} |"
            )


if __name__ == "__main__":
    main()
