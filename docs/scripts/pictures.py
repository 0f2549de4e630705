"""Draw the manual's pictures from the product: ``python -m docs.scripts.pictures [NAME...]``.

`set-st` and the worked example's show real hardware, and need HOLTERBENCH_DATA. The others show
simulated signals. The report and the viewer need Chromium, and the report needs pdftoppm too.
"""

import base64
import os
import subprocess
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.image import imread, imsave
from matplotlib.patches import Rectangle

import holterbench as hb
from benchmarks.set_st import measure_set_st
from holterbench.analysis import analyse_st
from holterbench.analysis.st.measures import PQ_BEFORE_ONSET_S
from holterbench.chain import load_model
from holterbench.jobs import Viewer
from holterbench.report.characterisation.figures import plot_st_beat, plot_st_levels
from holterbench.report.figure import save_figure, save_plot
from holterbench.report.page import number
from holterbench.signals import Signal
from holterbench.signals.plotting.style import BLUE, GREY, INK, RED, new_figure
from holterbench.signals.plotting.traces import plot_signal
from holterbench.validation import (
    demo_recorder,
    open_study,
    run_demo,
    save_synthetic_study,
    synthetic_study,
)
from tests.support.browser import Page, start_browser
from tests.support.ecg_click import prepare_worked_example

IMAGES = Path(__file__).parents[1] / "images"
MEDILOG = load_model("medilog-mk1-pb3")


@cache
def demo():
    return run_demo(demo_recorder())


@cache
def study_st():
    leads = synthetic_study(load_model("medilog-mk2"), hours=1).recording.leads()[:1]
    return leads, analyse_st(leads)


def before_after(path):
    strip = demo().study.leads[0].strip

    def levelled(version):
        trace = strip.traces[version]
        pq = np.round((strip.qrs_onset_s - PQ_BEFORE_ONSET_S) * trace.rate_hz).astype(int)
        shifted = Signal.from_array(trace.samples - trace.samples[pq].mean(), trace.rate_hz)
        return shifted.excerpt(strip.qrs_onset_s[1] - 0.3, strip.qrs_onset_s[2] + 0.55)

    panels = (("uncorrected", RED, "Through a simulated Medilog"), ("inverse", BLUE, "Corrected"))
    with new_figure(2.5, 8.0) as figure:
        for axes, (version, colour, title) in zip(figure.subplots(1, 2), panels, strict=True):
            plot_signal(axes, levelled("original"), color=GREY, lw=3.5, alpha=0.6, label="true")
            plot_signal(axes, levelled(version), color=colour)
            axes.set(title=title, xlabel="s", ylabel="mV", ylim=(-0.45, 0.75))
        axes.legend(loc="lower right")
        save_figure(figure, path)


def bode(path):
    save_plot(lambda ax: load_model("diagnostic").plot(MEDILOG.plot(ax)), path, 4.6)


def beat(path):
    leads, analysis = study_st()
    with new_figure(3.2, 7.0) as figure:
        analysis.plot_beat(leads, analysis.episodes[0].peak_s, 0, ax=figure.add_subplot())
        save_figure(figure, path)


def st_trend(path):
    save_plot(lambda ax: study_st()[1].plot(ax)[-1].set_ylim(50, 100), path, 3.4)


def wagner(path):
    found = demo().wagner.wagner
    shown = [np.abs(np.log(found.frequency_hz / hz)).argmin() for hz in (0.15, 0.4, 1, 3, 10)]
    cycle = np.linspace(0, 1, found.input_mv.shape[1], endpoint=False)
    with new_figure(2.5) as figure:
        for axes, at in zip(figure.subplots(1, len(shown), sharey=True), shown, strict=True):
            axes.plot(cycle, found.input_mv[at], color=GREY)
            axes.plot(cycle, found.output_mv[at], color=RED)
            humps = found.hump_difference_pct[at]
            humps = "merged" if np.isnan(humps) else f"differ {number(humps, signed=True)}%"
            psi = number(found.psi_deg[at], signed=True)
            axes.set_title(f"{found.frequency_hz[at]:.2g} Hz, ψ {psi}°\nhumps {humps}")
            axes.set(xlabel="Cycle", xticks=[0, 0.5, 1])
        figure.axes[0].set_ylabel("mV")
        save_figure(figure, path)


def tracks(path):
    """The replay's outputs round the event mark in the middle of the tape."""
    trial = demo().tape
    signals, speed = trial.tape.capture.signals, trial.restoration.timing.speed
    start_s = (trial.ph.duration_s / 2 - 1) / speed
    with new_figure(3.6) as figure:
        for axes, track in zip(figure.subplots(len(signals), sharex=True), signals, strict=True):
            shown = track.excerpt(start_s, start_s + 3 / speed)
            time_ms = 1000 * np.arange(len(shown)) / shown.rate_hz
            axes.plot(time_ms, shown.samples, color=INK, linewidth=0.7)
            axes.set_yticks([])
            axes.set_ylabel(track.name, rotation=0, ha="right", va="center")
        axes.set_xlabel("ms of replay")
        save_figure(figure, path)


def wiring(path):
    boxes = {
        "Generator": (0, 0, 2, 2.4),
        "100 kΩ": (3.6, 1.75, 1.2, 0.5),
        "100 Ω": (5, 0.85, 1, 0.7),
        "Recorder": (7, 0, 2, 2.4),
        "Scope": (10.4, 0, 2, 3.6),
    }
    wires = [
        [(2, 2), (7, 2)],
        [(2, 0.4), (7, 0.4)],
        [(5.5, 2), (5.5, 0.4)],
        [(2.8, 2), (2.8, 3.2), (10.4, 3.2)],
        [(9, 2), (10.4, 2)],
        [(9, 0.4), (10.4, 0.4)],
    ]
    terminals = {
        "right": [(1.9, 2, "CH1"), (1.9, 0.4, "ground"), (8.9, 2, "output")],
        "left": [(7.1, 2, "+"), (7.1, 0.4, "−, reference"), (10.5, 3.2, "CH1")],
    }
    terminals["left"] += [(10.5, 2, "CH2"), (10.5, 0.4, "ground")]
    with new_figure(2.6, 8.0) as figure:
        axes = figure.add_subplot(xlim=(-0.1, 12.5), ylim=(-0.1, 3.7))
        axes.set_axis_off()
        for wire in wires:
            axes.plot(*zip(*wire, strict=True), color=INK, zorder=0)
        axes.plot([2.8, 5.5, 5.5], [2, 2, 0.4], "o", color=INK, markersize=4)
        for name, (x, y, width, height) in boxes.items():
            axes.add_patch(Rectangle((x, y), width, height, facecolor="#f3f5f7", edgecolor=INK))
            axes.text(x + width / 2, y + min(height / 2, 1.2), name, ha="center", va="center")
        for side, labels in terminals.items():
            for x, y, text in labels:
                axes.text(x, y, text, ha=side, va="center", color=BLUE, size=8.5)
        axes.text(3.15, 2.3, "1 V", ha="center", color=RED)
        axes.text(6.25, 2.3, "1 mV", ha="center", color=RED)
        save_figure(figure, path)


def report(path):
    """The first page of the tutorial's report, as it is printed, less its empty foot."""
    with tempfile.TemporaryDirectory() as folder, start_browser() as browser:
        hb.characterise(virtual="monitor-0.5", output=folder)
        browser.get(Path(folder, "report.html").as_uri())
        printed = browser.execute_cdp_cmd("Page.printToPDF", {"preferCSSPageSize": True})
    command = ["pdftoppm", "-png", "-singlefile", "-r", "120", "-", path.with_suffix("")]
    subprocess.run(command, input=base64.b64decode(printed["data"]), check=True)
    page = imread(path)
    last_inked = np.flatnonzero(page[: int(0.95 * len(page))].min(axis=(1, 2)) < 1)[-1]
    imsave(path, page[: last_inked + 60])


def plot_set_beat(axes, case):
    plot_st_beat(axes, case)
    axes.plot([0, 80], [case.true_uv / 1000] * 2, ":", color=INK, label="the setting")
    axes.set_title(f"The beat that is set to {number(case.true_uv, signed=True)} µV")
    axes.legend(handlelength=1.5, borderaxespad=0, fontsize="small")


def set_st(path):
    cases = measure_set_st()
    with new_figure(3.4, 8.0) as figure:
        levels, raised = figure.subplots(1, 2)
        plot_st_levels(levels, cases)
        levels.set(title="ST at J, through a real front end", xlabel="Simulator's setting (µV)")
        levels.lines[-1].set_label("no error")
        levels.legend(loc="upper left", handlelength=1, borderaxespad=0)
        plot_set_beat(raised, max(cases, key=lambda case: case.true_uv))
        save_figure(figure, path)


@cache
def worked_example():
    with tempfile.TemporaryDirectory() as folder:
        prepare_worked_example(Path(os.environ["HOLTERBENCH_DATA"]), Path(folder))
        files = [Path(folder, "normal.hea"), Path(folder, "raised.hea")]
        return hb.characterise(files, st_settings_uv=[0, 300]).findings


def worked_fit(path):
    save_plot(worked_example().fit.plot, path, 2.6)


def worked_beat(path):
    save_plot(lambda ax: plot_set_beat(ax, worked_example().st_cases[1]), path, 3.2)


def viewer(path):
    with tempfile.TemporaryDirectory() as folder, start_browser() as browser:
        save_synthetic_study(synthetic_study(MEDILOG, hours=1), folder)
        inputs = open_study(Path(folder, "example.edf"), MEDILOG, diary=Path(folder, "diary.csv"))
        with Viewer(inputs) as served:
            served.analyse()
            browser.set_window_size(1400, 1105)
            Page(browser, served.url).press("n")
            browser.save_screenshot(path)


PICTURES = {
    "before-after": before_after,
    "bode": bode,
    "beat": beat,
    "st-trend": st_trend,
    "wagner": wagner,
    "tracks": tracks,
    "wiring": wiring,
    "report": report,
    "set-st": set_st,
    "worked-fit": worked_fit,
    "worked-beat": worked_beat,
    "viewer": viewer,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the hour's study is too short for its pH to be classed
    for name in sys.argv[1:] or PICTURES:
        PICTURES[name](IMAGES / f"{name}.png")
