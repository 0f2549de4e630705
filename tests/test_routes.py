"""Whatever route a recording takes, nothing that is known of it is lost on the way."""

import json
import warnings
from dataclasses import replace
from functools import cache
from itertools import count

import pytest
from hypothesis import HealthCheck, Phase, example, given, seed, settings
from hypothesis import strategies as st
from scipy import signal

import holterbench as hb
from holterbench.chain import HighPass
from holterbench.compensation import InverseLimits
from holterbench.jobs import CorrectTask, StTask, run_batch
from holterbench.signals import convert
from holterbench.signals.lineage import StatedFilters
from tests.support.batch_tasks import work_in_process
from tests.support.cautions import codes

RATE = 250
PLANTED = hb.Caution("planted", 'V5 was "loose", said the nurse; see µV', "V5", (3.0, 4.5))
STATED = StatedFilters(0.5, 40.0, 50.0)
RECORDER = hb.Chain((HighPass(0.5),), name="unit")
MODELS = {
    "sound": RECORDER,
    "poor": replace(RECORDER, poor=True),
    "halved": replace(RECORDER, measured_gain=0.5),
    "other": hb.Chain((HighPass(0.15),), name="unit"),
}

formats = st.sampled_from([".hea", ".edf", ".csv", ".flac"])
conversions = st.lists(st.tuples(st.sampled_from(["command", "library"]), formats), max_size=2)
ways = st.sampled_from(["command", "library", "batch command", "batch library"])
fits = st.sampled_from([None, None, None, "command", "library"])
corrections = st.tuples(
    ways,
    formats,
    st.sampled_from(list(MODELS)),
    st.sampled_from(["inverse", "inverse", "phase", "iwao"]),
    st.sampled_from([0.05, 0.2]),
)


@cache
def true_mv():
    return [lead.samples for lead in hb.synthetic_ecg(32, RATE).recording.signals[:2]]


def recorded():
    """Behind a 0.5 Hz high-pass that it states, with a caution, and with II off for 4 s."""
    ii, v5 = signal.lfilter(*signal.butter(1, 0.5, "high", fs=RATE), true_mv())
    ii[20 * RATE : 24 * RATE] = 5
    leads = (hb.Signal.from_array(mv, RATE, name=name) for name, mv in (("II", ii), ("V5", v5)))
    known = (replace(lead, stated_filters=STATED, transducer="AgCl") for lead in leads)
    return hb.Recording(tuple(known), cautions=(PLANTED,))


class Route:
    """Each step reads the last one's file, and writes into a folder of its own."""

    def __init__(self, cli, folder):
        self.cli, self.folders = cli, (folder / str(number) for number in count())
        self.path = next(self.folders) / "rec.hea"
        hb.write_recording(recorded(), self.path)

    def command(self, *arguments):
        return self.cli(*arguments, "--json").json

    def convert(self, way, suffix):
        source, self.path = self.path, next(self.folders) / f"rec{suffix}"
        if way == "command":
            self.command("convert", source, "-o", self.path)
        else:
            convert(str(source), str(self.path))

    def correct(self, way, suffix, model, method, low_hz):
        source, folder, limits = self.path, next(self.folders), InverseLimits(low_hz)
        file, self.path = next(self.folders) / "unit.toml", folder / f"rec{suffix}"
        hb.save_model(MODELS[model], file)
        flags = "--model", file, "--method", method, "--low-hz", low_hz
        if way == "command":
            self.command("correct", source, *flags, "-o", self.path)
        elif way == "library":
            hb.write_recording(hb.load_corrected(source, file, method, limits).recording, self.path)
        elif way == "batch command":
            self.command(
                "batch", "correct", source.parent, *flags, "--format", suffix[1:], "-o", folder
            )
        else:
            task = CorrectTask(model=str(file), method=method, limits=limits, suffix=suffix)
            run_batch(task, str(source.parent), str(folder))
        (self.path,) = folder.rglob(f"rec{suffix}")

    def analyse(self, way):
        """The cautions, and each lead's margin."""
        folder = next(self.folders)
        if way == "library":
            analysis = hb.analyse_st(str(self.path))
            return [each.summary() for each in analysis.cautions], analysis.resting_margin_uv
        if way == "command":
            self.command("st", self.path, "-o", folder)
        elif way == "batch command":
            self.command("batch", "st", self.path.parent, "-o", folder)
        else:
            run_batch(StTask(), self.path.parent, folder)
        (stored,) = (marks.with_name("summary.json") for marks in folder.rglob("*.qrs"))
        summary = json.loads(stored.read_text("utf-8"))
        return summary["caution_details"], [lead["resting_margin_uv"] for lead in summary["leads"]]

    def fit(self, way):
        """The model that it gives beside the true ECG, as read back from its file."""
        folder = next(self.folders)
        true, file = folder / "true.hea", folder / "fitted.toml"
        hb.write_recording(
            hb.Recording((hb.Signal.from_array(true_mv()[1], RATE, name="V5"),)), true
        )
        if way == "command":
            self.command("fit", "--pair", true, self.path, "--channels", "V5", "-o", file)
        else:
            output = hb.read_recording(self.path, hb.ReadOptions(channels=("V5",)))
            hb.save_model(hb.fit_pair(str(true), output), file)
        return hb.load_model(file)


@seed(6)  # or any edit to the test would draw other routes; these take every model and format
@settings(
    max_examples=12,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(conversions, st.none() | corrections | corrections, conversions, ways, fits)
@example([], ("command", ".edf", "poor", "inverse", 0.05), [], "library", "command")
@example([], ("batch command", ".csv", "halved", "iwao", 0.05), [], "command", "library")
@example(
    [("command", ".edf")], ("library", ".hea", "other", "phase", 0.2), [], "batch command", None
)
def test_nothing_known_is_lost(
    cli, tmp_path_factory, monkeypatch, before, correction, after, analysing, fitting
):
    work_in_process(monkeypatch)
    # Nothing here reads the report, and drawing it would take a third of the time.
    monkeypatch.setattr("holterbench.report.st.files.st_report", lambda *_, **__: "")
    warnings.simplefilter("ignore", hb.HolterbenchWarning)
    route = Route(cli, tmp_path_factory.mktemp("route"))
    for step in before:
        route.convert(*step)
    if correction:
        route.correct(*correction)
    for step in after:
        route.convert(*step)

    model, method, low_hz = correction[2:] if correction else (None, "inverse", 0.05)
    direct = hb.load_corrected(recorded(), MODELS.get(model), method, InverseLimits(low_hz))
    expected = {"planted", "lead-off"} | {
        None: {"stated-high-pass"},
        "sound": set(),
        "poor": {"poor-fit"},
        "halved": {"gain-error"},
        "other": {"stated-filter-differs"},
    }[model]
    cautions, margins_uv = route.analyse(analysing)
    assert {each["code"] for each in cautions} >= expected
    assert cautions.count(PLANTED.summary()) == 1
    assert margins_uv == pytest.approx(hb.analyse_st(direct).resting_margin_uv, rel=0.1, abs=0.2)

    for lead, same in zip(hb.read_recording(route.path).leads(), direct.leads(), strict=True):
        assert (lead.stated_filters, lead.transducer) == (same.stated_filters, "AgCl")
        assert (lead.stated_filters.low_pass_hz, lead.stated_filters.notch_hz) == (40, 50)
        done = lead.correction and (lead.correction.model, lead.correction.method)
        assert done == (correction and ("unit", method))
    if fitting:
        # Lead II is not fitted, and a model's caution about gain follows from its own measurement.
        inherited = (
            expected - {"lead-off", "gain-error"} | {"corrected-input"}
            if correction
            else {"planted"}
        )
        assert set(codes(route.fit(fitting))) >= inherited
