"""The speed and memory targets, each beside its peer in the same run.

python -m benchmarks.speed [PART...] [--days N] [--earlier PYTHON]
python -m benchmarks.speed peer     # a clean, a slow clipped and an ectopic day, in under 90 s

Ratios are of CPU time, which a busy machine disturbs least, but for those of `peer`, `strip` and
`help`, which need a quiet one. Whole processes need HOLTERBENCH_DATA. PYTHON is an interpreter with
an earlier holterbench, for `strip` to compare with.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache, partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from benchmarks._processes import DAY_S, Cost, holterbench, long_ecg, looped, public_record, python
from holterbench.chain import load_model, simulate
from holterbench.chain.simulation import simulate_signal
from holterbench.compensation import design_correction
from holterbench.signals import Signal, write_recording

MODEL = "medilog-mk1-pb3"
RATIONAL_MODEL = "dms600"
DAYS = {"clean": "edb/e0103_1h", "slow and clipped": "qtdb/sele0116", "ectopic": "mitdb/119"}
SHORT_S = 900
MOST_MB = 600
PEER = """
import sys, sleepecg, wfdb
record = wfdb.rdrecord(sys.argv[1])
for lead in record.p_signal.T:
    sleepecg.detect_heartbeats(lead, record.fs)
"""


def timed(work):
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    work()
    return Cost(time.perf_counter() - wall_s, time.process_time() - cpu_s, np.nan)


def best(*measures, repeats=5, by="cpu_s"):
    """The least cost of each, taken in turns so that all meet the same machine."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [min(costs, key=attrgetter(by)) for costs in zip(*rounds, strict=True)]


def scaled(cost, factor):
    return replace(cost, wall_s=factor * cost.wall_s, cpu_s=factor * cost.cpu_s)


def row(work, ours, peer_name="", peer=None, ratio="", target="", met=None):
    def cells(cost):
        peak = "" if np.isnan(cost.peak_mb) else f", {cost.peak_mb:.0f} MB"
        return f"{cost.wall_s:.3g} / {cost.cpu_s:.3g}{peak}"

    verdict = "" if met is None else "met" if met else "MISSED"
    columns = work, cells(ours), peer_name, cells(peer) if peer else "", ratio, target, verdict
    print(f"| {' | '.join(columns)} |", flush=True)


def lead_in_memory(duration_s):
    lead = long_ecg(duration_s).leads()[0]
    return Signal.from_array(lead.samples, lead.rate_hz)


@cache
def recording_file(folder, duration_s):
    path = folder / f"ecg{duration_s}.hea"
    write_recording(long_ecg(duration_s), path)
    return path


@cache
def correct_and_st(folder, duration_s):
    corrected, source = folder / f"corrected{duration_s}.hea", recording_file(folder, duration_s)
    correcting = holterbench("correct", source, "--model", MODEL, "-o", corrected)
    return correcting, holterbench("st", corrected, "-o", folder / f"st{duration_s}")


def correction(folder, options):
    from scipy.signal import oaconvolve

    lead = lead_in_memory(DAY_S)
    designed = design_correction(load_model(MODEL), lead.rate_hz)
    ours, peer = best(
        lambda: timed(lambda: designed.apply(lead).samples),
        lambda: timed(lambda: oaconvolve(lead.samples, designed.kernel.taps, "same")),
    )
    share = ours.cpu_s / peer.cpu_s
    work = f"Correcting 24 h of one lead in memory, {len(designed.kernel.taps)} taps"
    row(work, ours, "`oaconvolve`", peer, f"{share:.2f} of the time", "at most 0.5", share <= 0.5)


def simulation(folder, options):
    import control

    lead, chain = lead_in_memory(3600), load_model(RATIONAL_MODEL)
    system, time_s = chain.to_control(), np.arange(len(lead)) / lead.rate_hz
    (ours,) = best(lambda: timed(lambda: simulate_signal(lead, chain, linear=True).samples))
    peer = timed(lambda: control.forced_response(system, time_s, lead.samples))
    times = peer.cpu_s / ours.cpu_s
    work = "Linear simulation of 1 h, with the kernel's design"
    row(work, ours, "`forced_response`", peer, f"{times:.0f} times", "at least 100", times >= 100)


def day(folder, options):
    import neurokit2

    leads = long_ecg(SHORT_S).leads()
    rate_hz = round(leads[0].rate_hz)
    neurokit2.ecg_process(leads[0].read(0, 30 * rate_hz), rate_hz)  # Imports are not timed.
    peer = timed(lambda: [neurokit2.ecg_process(lead.samples, rate_hz) for lead in leads])
    peer = scaled(peer, DAY_S / SHORT_S)
    correcting, st = correct_and_st(folder, DAY_S)
    for work, ours, least in (("`st`", st, 50), ("`correct` then `st`", correcting + st, 30)):
        times = peer.cpu_s / ours.cpu_s
        row(
            f"{work} on 24 h × 2 leads",
            ours,
            "`ecg_process` on each lead, scaled from 15 min",
            peer,
            f"{times:.0f} times",
            f"at least {least}, in {MOST_MB} MB",
            times >= least and ours.peak_mb <= MOST_MB,
        )


def days(folder, options):
    def costs(count):
        correcting_st = correct_and_st(folder, count * DAY_S)
        source, out = recording_file(folder, count * DAY_S), folder / f"both{count}"
        return *correcting_st, holterbench("st", source, "--model", MODEL, "-o", out)

    names = "`correct`", "`st`", "`st --model`"
    for name, one, many in zip(names, costs(1), costs(options.days), strict=True):
        slower, larger = many.cpu_s / one.cpu_s, many.peak_mb / one.peak_mb
        row(
            f"{name} on {options.days} days",
            many,
            "one day",
            one,
            f"{slower:.1f} of the time, {larger:.2f} of the memory",
            f"at most {1.1 * options.days:.3g} and 1.2",
            slower <= 1.1 * options.days and larger <= 1.2,
        )


def short(folder, options):
    source = recording_file(folder, SHORT_S)
    correcting, st = best(
        lambda: holterbench("correct", source, "--model", MODEL, "-o", folder / "c.hea", "--force"),
        lambda: holterbench("st", source, "-o", folder / "short", "--force"),
        repeats=3,
    )
    row("`correct` on 15 min × 2 leads", correcting)
    row("`st` on 15 min × 2 leads", st)


def day_file(folder, kind):
    recorded = simulate(public_record(DAYS[kind]), load_model(MODEL), linear=True)
    if "clipped" in kind:
        rail_mv = 0.75 * np.percentile(np.abs(recorded.lead(0).samples), 99.8)
        cut = partial(np.clip, a_min=-rail_mv, a_max=rail_mv)
        recorded = recorded.map_leads(lambda lead, _: lead.map(cut), "clipped")
    path = folder / f"{kind.split()[0]}.hea"
    write_recording(looped(recorded, DAY_S), path)
    return path


def beside_peer(folder, options):
    for kind in DAYS:
        source = day_file(folder, kind)
        ours, theirs = best(
            partial(holterbench, "st", source, "--model", MODEL, "-o", folder / "peer", "--force"),
            partial(python, "-c", PEER, source.with_suffix("")),
            repeats=2,
            by="wall_s",
        )
        share, name = ours.wall_s / theirs.wall_s, "wfdb and sleepecg, beats alone"
        work, ratio = f"`st --model` on 24 h × 2 leads, {kind}", f"{share:.2f} of the wall time"
        row(work, ours, name, theirs, ratio, "at most 1.5", share <= 1.5)


def strip(folder, options):
    arguments = (
        "-m",
        "holterbench.cli",
        "st",
        recording_file(folder, 10),
        "-o",
        folder / "s",
        "--force",
    )
    interpreters = filter(None, (sys.executable, options.earlier))
    runs = (partial(python, *arguments, interpreter=each) for each in interpreters)
    ours, *earlier = best(*runs, repeats=3, by="wall_s")
    if not earlier:
        return row("`st` on 10 s × 2 leads", ours)
    share = ours.wall_s / earlier[0].wall_s
    ratio = f"{share:.2f} of the wall time"
    return row(
        "`st` on 10 s × 2 leads", ours, "earlier", *earlier, ratio, "at most 0.5", share <= 0.5
    )


def help_text(folder, options):
    ours, peer = best(lambda: holterbench("--help"), lambda: python("-c", "import numpy"))
    # A person waits for this one, and numpy's idle threads would flatter us in CPU time.
    most_s = 1.5 * peer.wall_s + 0.2
    ratio, target = f"{ours.wall_s / peer.wall_s:.2f} of the wall time", f"at most {most_s:.2f} s"
    row("`holterbench --help`", ours, "`import numpy`", peer, ratio, target, ours.wall_s <= most_s)


PARTS = {part.__name__: part for part in (correction, simulation, day, days, strip, short)}
PARTS |= {"peer": beside_peer, "help": help_text}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--earlier", metavar="PYTHON")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    print("| Work | Wall / CPU s | Peer | Wall / CPU s | Ratio | Target | |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or PARTS:
            PARTS[name](Path(folder), options)


if __name__ == "__main__":
    main()
