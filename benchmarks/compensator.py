"""Lag networks tuned on the built-in ECG, scored on the QT Database beside Iwao's fixed one."""

import os
from pathlib import Path

from benchmarks.false_st import WFDB_CUSTOMARY_MV_PER_UNIT
from holterbench.chain import load_model
from holterbench.compensation.compensator.network import LagNetwork, LagSection
from holterbench.signals import read_recording
from holterbench.validation import design_network
from holterbench.validation.compensator.st_levels import (
    NetworkScore,
    StErrorStatistics,
    recorded_leads,
)


def main():
    headers = sorted((Path(os.environ["HOLTERBENCH_DATA"]) / "qtdb").glob("*.hea"))
    records = [read_recording(path).calibrated(WFDB_CUSTOMARY_MV_PER_UNIT) for path in headers]
    print("Error of a lead's mean level at J, J+60 and J+80 ms: 95th percentile (worst), µV.\n")
    print("| Recorder | Network | Against the target | Against the true ECG |\n|---|---|---|---|")
    for name in ("medilog-mk1-pb3", "medilog-mk1-pb2"):
        recorder = load_model(name)
        bench = recorded_leads(records, recorder)
        networks = {"none": LagNetwork(), "Iwao's": LagNetwork((LagSection(0.4, 3.2),))}
        networks |= {f"order {n}": design_network(recorder, order=n).network for n in (1, 2)}
        for label, network in networks.items():
            score = NetworkScore.of(bench, network)
            cells = (_cell(score.against_target), _cell(score.against_true))
            print(f"| {name} | {label} | {' | '.join(cells)} |", flush=True)
    own = _cell(StErrorStatistics.of(bench.diagnostic_uv - bench.true_uv))
    print(f"\n{len(bench.names)} leads. A 0.05 Hz electrocardiograph against the true ECG: {own}.")


def _cell(size):
    return f"{size.p95_uv:.0f} ({size.worst_uv:.0f})"


if __name__ == "__main__":
    main()
