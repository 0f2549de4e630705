"""`view` on 24 h of two leads, in headless Chromium: first ECG, each kind of move, and memory.

The peer is what a user has without it: wfdb reads 10 s, and matplotlib draws them.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks._processes import DAY_S, long_ecg, python
from holterbench.signals import write_recording
from tests.support.browser import Page, start_browser

PEER = """
import sys, wfdb, matplotlib.pyplot as plt
plt.plot(wfdb.rdrecord(sys.argv[1], sampto=2500).p_signal)
plt.savefig(sys.argv[1] + ".png")
"""
# From the change of address to the frame after the figure is drawn.
MOVE = """
const [hash, done] = arguments, began = performance.now(), box = document.getElementById("signals");
const watch = new MutationObserver(() => {
  if (box.ariaBusy === "true") return;
  watch.disconnect();
  requestAnimationFrame(() => setTimeout(() => done(performance.now() - began)));
});
watch.observe(box, {attributeFilter: ["aria-busy"]});
location.hash = hash;
"""
SPANS_S = {"one beat": 1.2, "12 s": 12, "1 min": 60, "10 min": 600, "1 h": 3600, "a day": 86_000}


def moves_ms(browser, span_s, count, pause_s=0.0):
    starts_s = np.random.default_rng(round(span_s)).uniform(0, DAY_S - span_s, count)
    taken_ms = []
    for start_s in starts_s:
        time.sleep(pause_s)  # so that the analysis is under way again when the move comes
        taken_ms.append(browser.execute_async_script(MOVE, f"start={start_s}&span={span_s}"))
    return taken_ms


def peak_mb(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def main():
    with tempfile.TemporaryDirectory() as folder, start_browser() as browser:
        record = Path(folder, "day")
        write_recording(long_ecg(DAY_S), record.with_suffix(".hea"))
        peer_s = python("-c", PEER, record).wall_s
        call = ["-m", "holterbench.cli", "view", record, "--model", "diagnostic", "--no-browser"]
        began = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, *call], stdout=subprocess.PIPE, text=True
        ) as process:
            try:
                page = Page(browser, process.stdout.readline().strip(), status="")
                first_s = time.perf_counter() - began
                meanwhile_ms = moves_ms(browser, 12, 20, pause_s=0.4)
                page.until(lambda: page.find("#verdict").text)
                found_s = time.perf_counter() - began
                page.settle("Analysed")
                print(f"First ECG after {first_s:.2f} s; wfdb and matplotlib take {peer_s:.2f} s")
                print(f"Findings after {found_s:.1f} s")
                print(f"Audited after {time.perf_counter() - began:.1f} s")
                rows = {name: moves_ms(browser, span_s, 20) for name, span_s in SPANS_S.items()}
                print("\n| Jump to a view of | Median, ms | Worst, ms |\n|---|---|---|")
                for name, ms in (rows | {"12 s, during the analysis": meanwhile_ms}).items():
                    print(f"| {name} | {np.median(ms):.0f} | {max(ms):.0f} |")
                print(f"\nThe server's peak memory: {peak_mb(process):.0f} MB")
            finally:
                process.terminate()


if __name__ == "__main__":
    main()
