"""Turn the two logs of docs/worked-example.md into recordings, in the folder that holds them.

Each line of a log has a voltage and a counter. The logger takes a block of 801 samples, stalls, and
starts its counter again.
"""

import argparse
from pathlib import Path

import numpy as np

import holterbench as hb

# Each rate makes the simulator beat at 60 bpm. The counter's 4 ms step is not the true one.
LOGS = {"normal": ("ecg_rate_60(1).txt", 263.2), "raised": ("L2_E_0.3.txt", 270.9)}
COUNTER = np.arange(0, 3201, 4)
STALL_SAMPLES = 15
MID_SCALE_V = 2048 * 3.3 / 4095


def whole_blocks(log):
    """Each block's volts, from the second block until one has lost a line."""
    lines = log.read_text("latin-1").splitlines()
    for start in range(len(COUNTER), len(lines), len(COUNTER)):
        try:
            volts, counter = np.loadtxt(lines[start : start + len(COUNTER)], delimiter=",").T
        except ValueError:
            return
        if not np.array_equal(counter, COUNTER):
            return
        yield volts


def prepare(folder):
    stall = np.full(STALL_SAMPLES, np.nan)
    for name, (log, rate_hz) in LOGS.items():
        pieces = [piece for volts in whole_blocks(folder / log) for piece in (stall, volts)]
        if not pieces:
            raise hb.InputError(f"{log} is not one of the logs. Download it again, as a raw file")
        mv = np.concatenate(pieces[1:]) - MID_SCALE_V  # the gain is taken to be 1000
        lead = hb.Signal.from_array(mv, rate_hz, name="II")
        hb.write_recording(hb.Recording((lead,)), folder / f"{name}.hea")
        print(f"Wrote {name}.hea, which lasts {len(mv) / rate_hz:.0f} s.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    try:
        prepare(parser.parse_args().folder)
    except (hb.InputError, OSError) as error:
        parser.error(str(error))
