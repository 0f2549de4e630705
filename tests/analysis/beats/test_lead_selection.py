import numpy as np
import pytest

from holterbench.analysis import analyse_st, find_beats
from holterbench.signals import Signal, synthetic_ecg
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


def test_a_clipped_qrs_is_a_beat_but_spoils_the_levels_around_it():
    mv = GOOD.copy()
    mv[(np.abs(TIME_S - ECG.time_s[30]) < 0.05) & (mv > 0.4)] = np.nan
    analysis = analyse_st([Signal.from_array(mv, 250)])
    assert analysis.beats.time_s == pytest.approx(ECG.time_s, abs=0.02)
    assert np.flatnonzero(~analysis.leads[0].measured[:-1]).tolist() == [29, 30, 31, 32]


def test_a_lead_that_clips_at_every_beat_gives_a_rate_and_no_level():
    with cautioned("st-unmeasured"):
        analysis = analyse_st([Signal.from_array(np.where(GOOD > 0.5, np.nan, GOOD), 250)])
    assert np.nanmedian(analysis.heart_rate_bpm) == pytest.approx(70, abs=1.5)
