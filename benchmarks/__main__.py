"""Measure everything in docs/figures.md, which takes over an hour: ``python -m benchmarks``."""

import subprocess
import sys

RUNS = (
    "speed",
    "formats",
    "false_st",
    "sweep_accuracy",
    "multisine",
    "tape_measurement",
    "fit 6 35 1 0.5",
    "pulses",
    "coverage",
    "tape_restoration",
    "beats --peers",
    "fit_beats detection",
    "fit_beats delineation",
    "paper_methods",
    "st_episodes",
    "monitor",
    "motility",
    "study",
    "conformance",
    "network",
)

failed = False
for run in RUNS:
    print(f"\n## {run}\n", flush=True)
    command = [sys.executable, "-m", *f"benchmarks.{run}".split()]
    failed |= subprocess.run(command).returncode != 0
sys.exit(failed)
