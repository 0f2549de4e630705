"""What the checks add to the CPU time of a day of two leads.

HOLTERBENCH_DATA=... python -m benchmarks.slips.cost
"""

import tempfile
from pathlib import Path

from benchmarks._processes import DAY_S, holterbench, long_ecg, python
from holterbench.signals import write_recording

REPEATS = 3
UNCHECKED = """
import os, sys
from holterbench.cli.main import ONE_THREAD, main
os.environ.update(ONE_THREAD)  # as the command does, before NumPy is imported
from holterbench.compensation import CorrectedRecording
CorrectedRecording.audited = lambda self, beats=None: self
sys.argv.append("--no-screen")
sys.exit(main())
"""

with tempfile.TemporaryDirectory() as scratch:
    day = Path(scratch) / "day.hea"
    write_recording(long_ecg(DAY_S), day)
    for command, output in (("correct", "out.hea"), ("st", "out")):
        arguments = command, day, "--model", "diagnostic", "-o", day.with_name(output), "--force"
        pairs = [
            (holterbench(*arguments).cpu_s, python("-c", UNCHECKED, *arguments).cpu_s)
            for _ in range(REPEATS)
        ]
        checked_s, unchecked_s = map(min, zip(*pairs, strict=True))
        added = checked_s / unchecked_s - 1
        print(f"{command}: {checked_s:.2f} s against {unchecked_s:.2f} s: {added:+.0%}")
