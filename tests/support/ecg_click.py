"""The worked example's recordings, made from our copies by way of the logs that they came from."""

import runpy
from pathlib import Path

import numpy as np

SCRIPT = Path(__file__).parents[2] / "examples" / "prepare_ecg_click.py"
_COPIES = {"ecg_rate_60(1).txt": "m6_N1.dat", "L2_E_0.3.txt": "m6_E03.dat"}
_MISSING = -32768


def prepare_worked_example(data, folder):
    """Our copies lack each log's first block, so a flat one stands in for it."""
    for log, copy in _COPIES.items():
        lines, counter = [f"0,{ms:11}" for ms in range(0, 3201, 4)], 0
        for count in np.fromfile(data / "set_st" / copy, "<i2").tolist():
            if count != _MISSING:
                lines.append(f"{(count + 2048) * 3.3 / 4095:.6f},{counter:11}")
            counter = 0 if count == _MISSING else counter + 4
        (folder / log).write_text("\n".join(lines))
    runpy.run_path(str(SCRIPT))["prepare"](folder)
