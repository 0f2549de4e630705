from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from holterbench.chain import AllPass, Chain, HeadContour, HighPass, load_model
from holterbench.compensation import InverseLimits
from holterbench.signals import (
    InputError,
    Recording,
    Signal,
    read_recording,
    synthetic_ecg,
)
from holterbench.validation import validate
from holterbench.validation.false_st.lead import UNCORRECTED
from holterbench.validation.false_st.probe import probe_st
from tests.support.cautions import cautioned


@pytest.fixture(scope="module")
def ecg():
    return synthetic_ecg(40, 250)


def test_the_probe_reads_a_ramp_exactly():
    ramp = Signal.from_array(5 + 0.5 * np.arange(5000) / 500, 500)  # 500 µV/s
    measured = probe_st(ramp, np.array([1.0, 9.99]), np.array([1.1, 10.09]))
    np.testing.assert_allclose(measured[0], [60, 90, 100, 500])
    assert np.isnan(measured[1]).all()


def test_a_slow_pole_shifts_j_by_qrs_area_over_its_time_constant(ecg):
    lead = ecg.recording.signals[0]
    study = validate([Recording([lead])], load_model("diagnostic"))
    onset, j = (np.round(t[5:-5] * 250).astype(int) for t in (ecg.qrs_onset_s, ecg.j_point_s))
    summed = np.cumsum(lead.samples - lead.samples.mean()) / 250
    expected_uv = -1000 * np.mean(summed[j] - summed[onset - 5]) * 2 * np.pi * 0.05
    assert study.errors(UNCORRECTED)[0] == pytest.approx(expected_uv, rel=0.1)


def test_a_wrong_model_fails_where_the_right_one_passes(ecg):
    recorder, leads = load_model("medilog-mk1-pb3"), Recording(ecg.recording.signals[:2])
    right = validate([leads], recorder)
    wrong = validate([leads], load_model("medilog-mk1-pb2"), recorder=recorder)
    assert right.meets_target("inverse") and right.inverts_itself
    assert not wrong.meets_target("inverse") and not wrong.inverts_itself
    assert np.sign(right.errors(UNCORRECTED)).tolist() == [-1, 1]  # dominant R, dominant S
    assert right.noise_uv["phase"] == pytest.approx(right.noise_uv[UNCORRECTED], rel=0.1)


def test_what_cannot_be_measured_is_left_out_and_named(ecg):
    lead = ecg.recording.signals[0]
    flat = Signal.from_array(np.ones(len(lead)), 250, name="off")
    raw = Recording([Signal.from_array(lead.samples, 250, "", "raw")], name="codes")
    with cautioned("left-out"):
        study = validate([Recording([lead, flat]), raw], Chain([HighPass(0.5)]))
    assert [result.lead for result in study.leads] == [lead.name]
    assert "off" in study.left_out[0] and "uncalibrated" in study.left_out[1]
    with pytest.raises(InputError, match="too few"):
        validate([Recording([flat])], Chain([HighPass(0.5)]))


def test_false_st_on_real_ecgs_is_the_phases_doing(data):
    records = [
        read_recording(data / "qtdb" / name).excerpt(0, 60)
        for name in ("sel116", "sel16265", "sele0106", "sel30")
    ]
    study = validate(records, load_model("medilog-mk1-pb3"))
    assert study.worst(UNCORRECTED) > 150
    assert study.worst("phase") < study.worst(UNCORRECTED) / 4
    assert study.worst("gain_alone") < study.worst("phase_alone") / 4
    assert study.meets_target("inverse")


def test_an_all_pass_errs_by_phase_alone_and_a_head_bump_by_gain_alone(ecg):
    lead = [Recording(ecg.recording.signals[:1])]
    for stage, whole, none in (
        (AllPass(0.3), "phase_alone", "gain_alone"),
        (HeadContour(2.0, 1.0, 0.6), "gain_alone", "phase_alone"),
    ):
        study = validate(lead, Chain([stage]))
        assert study.worst(UNCORRECTED, "j80_uv") > 20
        assert study.errors(whole, "j80_uv") == pytest.approx(
            study.errors(UNCORRECTED, "j80_uv"), abs=1
        )
        assert study.worst(none, "j80_uv") < 0.1


def test_the_wander_of_a_breathing_sine_follows_each_methods_gain(ecg):
    breathing = Signal.from_array(500 * np.sin(2 * np.pi * 0.2 * np.arange(60_000) / 100), 100, "")
    lead, recorder = Recording(ecg.recording.signals[:1]), Chain([HighPass(0.4)])
    wander = validate([lead], recorder, noise=Recording([breathing])).wander
    expected = {UNCORRECTED: 0.447, "phase": 0.447, "inverse": 1.0, "iwao": 0.970}
    for version, gain in expected.items():
        assert wander[version].baseline == pytest.approx(gain, abs=0.02)
        assert wander[version].st_scatter == pytest.approx(gain, abs=0.02)


def test_the_plot_has_a_dot_for_each_leads_error(ecg):
    study = validate([ecg.recording], Chain([HighPass(0.5)]))
    (axes,) = study.plot(Figure().add_subplot())
    assert axes.lines[0].get_xdata() == pytest.approx(np.abs(study.errors(UNCORRECTED)))
    assert repr(study).startswith("<FalseStStudy: 5 leads")


def test_a_short_records_drift_is_not_counted_as_error():
    lead = synthetic_ecg(20, 250).recording.signals[0]
    drifting = Signal.from_array(lead.samples + np.linspace(0, 1, len(lead)), 250)  # 50 µV/s
    model = Chain([HighPass(0.5)])
    level, tilted = (validate([Recording([s])], model).leads[0] for s in (lead, drifting))
    assert tilted.true.j80_uv == pytest.approx(level.true.j80_uv, abs=1)  # 9 µV with the drift
    assert abs(tilted.errors["inverse"].j80_uv) < 1.5


def test_each_lead_passes_through_its_own_model(ecg):
    first = ecg.recording.signals[0]
    leads = [Recording([replace(first, name=name) for name in ("II", "V5")])]
    steep, gentle = Chain([HighPass(0.6)]), Chain([HighPass(0.05)])
    recorder = Chain.of_leads({"II": steep, "V5": gentle}, name="recorder")
    right = validate(leads, replace(recorder, name="model"), recorder=recorder)
    assert right.verdict == "met"
    assert np.divide(*right.errors(UNCORRECTED)) == pytest.approx(12, rel=0.2)
    swapped = Chain.of_leads({"II": gentle, "V5": steep})
    assert validate(leads, swapped, recorder=recorder).verdict == "missed"


@pytest.fixture
def exact(monkeypatch):
    """A model with no uncertainty, so that an interval holds only what the method leaves."""
    name = "holterbench.compensation.correction.methods.model_errors"
    monkeypatch.setattr(name, lambda model, hz: np.zeros((1, len(hz))))
    return Chain([HighPass(0.7)])


def test_each_method_has_an_interval_that_holds_what_it_leaves(ecg, exact):
    (lead,) = validate(ecg.recording.signals[0], exact).leads
    assert abs(lead.errors["iwao"].j_uv) > 3 * lead.margin.j_uv
    for method in ("phase", "iwao"):
        low, high = lead.interval("j_uv", method)
        assert lead.covered("j_uv", method) and low < lead.true.j_uv < high


def test_narrow_limits_widen_the_interval_and_draw_a_caution(ecg, exact):
    lead = ecg.recording.signals[0]
    with cautioned("limited-correction"):
        narrow = validate(lead, exact, limits=InverseLimits(1.0))
    assert narrow.coverage() == 1
    assert narrow.worst("inverse") > validate(lead, exact).median_margin()


def test_respiration_in_millivolts_is_not_a_lead(ecg):
    lead = ecg.recording.signals[0]
    breathing = Signal.from_array(np.sin(np.arange(len(lead)) / 160), 250, name="chest")
    with cautioned("left-out") as found:
        assert len(validate([Recording([lead, breathing])], Chain([HighPass(0.5)])).leads) == 1
    assert [each.lead for each in found] == ["chest"]
