import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from holterbench.analysis import analyse_st, find_beats
from holterbench.analysis.beats.late_leads import late_leads
from holterbench.signals import Recording, Signal, synthetic_ecg
from tests.support.cautions import cautioned

ECG = synthetic_ecg(60, 250)
GOOD, OTHER = (lead.samples for lead in ECG.recording.signals[:2])
TIME_S = np.arange(len(GOOD)) / 250
RANDOM = np.random.default_rng(0)
POPS = (RANDOM.random(len(GOOD)) < 0.003) * RANDOM.normal(0, 2, len(GOOD))
FAULTS = {
    "hum": np.sin(2 * np.pi * 60 * TIME_S),
    "respiration": np.round(500 * np.sin(2 * np.pi * 0.25 * TIME_S)),
    "plethysmogram": 50 * np.exp(2 * np.sin(2 * np.pi * 1.3 * TIME_S)),
    "square wave": 1.0 * (TIME_S % 1 < 0.5),
    "electrode pops": np.convolve(POPS, np.exp(-np.arange(200) / 30))[: len(GOOD)],
    "noise": RANDOM.normal(0, 0.3, len(GOOD)),
}


@pytest.mark.parametrize("span_s", [(0, 60), (21, 42)])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_lead_costs_the_good_one_no_beat(fault, span_s):
    bad = np.where((span_s[0] <= TIME_S) & (span_s[1] > TIME_S), FAULTS[fault], OTHER)
    beats = find_beats([Signal.from_array(mv, 250) for mv in (bad, GOOD)])
    assert beats.time_s == pytest.approx(ECG.time_s, abs=0.02)
    assert beats.normal.all()
    assert beats.j_point_s == pytest.approx(ECG.j_point_s, abs=0.008)


def late_copy(lag_s):
    filtered = sosfiltfilt(butter(2, (1, 35), "bandpass", fs=250, output="sos"), GOOD)
    return np.roll(filtered, round(250 * lag_s))


@pytest.mark.parametrize("lag_s", [0.1, 0.39, 0.7])
@pytest.mark.parametrize("screened", [True, False])
def test_a_late_copy_of_a_lead_is_named_and_doubles_no_beat(lag_s, screened):
    leads = [
        Signal.from_array(mv, 250, name=n) for n, mv in (("I", late_copy(lag_s)), ("II", GOOD))
    ]
    with cautioned("late-lead", *["st-unmeasured"] * (not screened)):
        analysis = analyse_st(Recording(leads) if screened else leads)
    assert analysis.beats.time_s == pytest.approx(ECG.time_s, abs=0.02)
    assert analysis.beats.normal.all()
    assert analysis.cautions[0].startswith("'I' shows the beats of 'II'")


def test_a_lead_of_p_waves_does_not_make_the_other_late():
    since_s = TIME_S - ECG.time_s[:, None] + 0.16
    oesophageal = np.exp(-0.5 * (since_s / 0.025) ** 2).sum(axis=0)
    assert not late_leads([Signal.from_array(mv, 250) for mv in (oesophageal, GOOD)])


def test_the_reported_late_copy(data):
    with cautioned("late-lead"):
        analysis = analyse_st(data / "cases/answers/late_channel")
    assert (len(analysis.beats), analysis.lead_names) == (203, ("V1",))
    assert analysis.resting_uv[0] == pytest.approx(-123, abs=5)
