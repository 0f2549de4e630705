import math

import numpy as np
import pytest

from holterbench.analysis import analyse_motility, pressure_channels
from holterbench.analysis.motility.buttons import button_events, decode_buttons
from holterbench.signals import (
    Event,
    InputError,
    Recording,
    Signal,
    read_recording,
    synthetic_pressure,
)
from tests.support.cautions import cautioned
from tests.support.drawn_pressure import SHAPES, compressed, drawn_pressure, score

T = np.arange(1200) / 10


def analysed(mmhg, rate_hz=10, events=()):
    return analyse_motility([Signal.from_array(row, rate_hz, "mmHg") for row in mmhg], events)


def bell(centre_s, height=80, sigma_s=1.0, t=T):
    return height * np.exp(-0.5 * ((t - centre_s) / sigma_s) ** 2)


def swallow(delay_s, centre_s=60, **size):
    return np.array([bell(centre_s + lag, **size) for lag in (0, delay_s / 2, delay_s)])


@pytest.mark.parametrize("rate_hz", [5, 12.5, 100])
def test_a_gaussian_is_measured_as_its_closed_form(rate_hz):
    t = np.arange(120 * rate_hz) / rate_hz
    nuisance = 14 + t / 20 + 4 * np.sin(2 * np.pi * 0.27 * t)
    (found,) = analysed(swallow(3, 60.07, t=t) + nuisance, rate_hz).contractions
    half_s = math.sqrt(2 * math.log(80 / 10))
    assert found.amplitude_mmhg == pytest.approx([80] * 3, rel=0.01)
    assert found.duration_s == pytest.approx([2 * half_s] * 3, abs=0.1)
    assert found.onset_s == pytest.approx(60.07 - half_s + np.array([0, 1.5, 3]), abs=0.05)


@pytest.mark.parametrize(
    ("delay_s", "kind"),
    [(1.05, "propagated"), (0.95, "simultaneous"), (-0.95, "simultaneous"), (-1.05, "retrograde")],
)
@pytest.mark.parametrize(("height", "above_s"), [(178, 10.2), (182, 9.8), (182, 10.2)])
def test_classes_turn_at_the_papers_limits(delay_s, kind, height, above_s):
    sigma_s = above_s / 2 / math.sqrt(2 * math.log(height / 10))
    (found,) = analysed(swallow(delay_s, height=height, sigma_s=sigma_s)).contractions
    assert (found.kind, found.hypertensive, found.prolonged) == (kind, height > 180, above_s > 10)


def test_the_target_is_met_on_the_products_own_traces():
    made = synthetic_pressure(2 * 3600, seed=4)
    result = score(analyse_motility(made.recording.signals).contractions, made.contractions)
    assert (result.right >= 0.98, result.false) == (True, 0)
    assert np.mean(result.amplitude <= 0.03) >= 0.98
    assert np.mean(result.time_s <= 0.2) >= 0.98


@pytest.mark.parametrize(
    ("rate_hz", "options"), [(5, {}), (50, {}), (10, {"gap_s": (4, 8)}), (10, {"breathing": 8})]
)
def test_another_generators_contractions_are_found_and_classed(rate_hz, options):
    mmhg, truth = drawn_pressure(3600, rate_hz, 11, **options)
    result = score(analysed(mmhg, rate_hz).contractions, truth)
    assert result.right >= 0.98
    assert result.false <= 0.01 * len(truth)
    assert np.median(result.amplitude) < 0.01
    assert np.median(result.time_s) < 0.05
    # The score of benchmarks/motility.py, which set the constants of baseline, coughs and waves.
    assert np.mean(result.amplitude <= 0.03) >= 0.88 and np.mean(result.time_s <= 0.2) >= 0.945


@pytest.mark.parametrize("filling", [np.nan, 0.0])
def test_a_compressed_recording_is_measured_from_its_own_baseline(filling):
    t = np.arange(3000) / 5
    mmhg = sum(swallow(3, at_s, t=t) for at_s in range(30, 580, 40)) + 6
    found = analysed(compressed(mmhg, 5, filling), 5)
    assert found.counts["propagated"] == found.counts["total"] == 14
    assert found.means["distal_amplitude_mmhg"] == pytest.approx(80, rel=0.02)
    assert found.stored_fraction[0] < 0.3


def test_true_zeros_are_rest_and_not_filling():
    found = analysed([60 * SHAPES["triangle"]((T - at_s) / 2) for at_s in (50, 51, 52)])
    assert found.stored_fraction == (1, 1, 1)
    assert found.contractions[0].amplitude_mmhg == pytest.approx([60] * 3, rel=0.01)


def test_a_faint_cough_on_a_contraction_is_taken_out_too():
    found, alone = analysed(swallow(3) + bell(61.3, 25, 0.15)), analysed(swallow(3))
    assert found.cough_times_s == pytest.approx([61.3], abs=0.1)
    for wave, true in zip(found.contractions[0].waves, alone.contractions[0].waves, strict=True):
        assert wave.amplitude_mmhg == pytest.approx(
            true.amplitude_mmhg, abs=5
        )  # a fifth of the cough


def test_coughs_are_not_contractions_and_leave_one_beneath_them_whole():
    coughs = sum(bell(at_s, 150, 0.15) for at_s in (20, 21, 21.8, 61.3)) + 90 * (abs(T - 95) < 0.5)
    found = analysed(swallow(3) + coughs * np.array([[1], [0.9], [1.1]]))
    assert (len(found.cough_times_s), found.partial) == (5, ())
    assert found.contractions[0].amplitude_mmhg == pytest.approx([80] * 3, rel=0.05)
    assert found.counts["total"] == found.counts["propagated"] == 1
    assert found.under_cough(found.contractions[0])
    assert analysed(swallow(3, 40) + coughs).summary()["under_cough"] == 0


def test_a_change_of_posture_is_no_contraction():
    found = analysed(swallow(3, 20) + 25 * (T > 55) + 3 * np.sin(1.6 * T))
    assert (found.counts["total"], found.partial) == (1, ())


def test_long_waves_that_nearly_touch_stay_apart():
    mmhg = sum(swallow(3, at_s, height=150, sigma_s=1.85) for at_s in (50, 60))
    assert [c.prolonged for c in analysed(mmhg).contractions] == [False, False]


def test_a_wave_needs_the_first_and_last_channels_to_count():
    mmhg = swallow(3, 20) * [[1], [0], [1]] + swallow(3, 50) * [[1], [1], [0]] + swallow(3, 90)
    found = analysed(mmhg)
    assert found.counts["total"] == 2
    assert [c.kind for c in found.partial] == ["partial"]
    assert math.isnan(found.contractions[0].amplitude_mmhg[1])


def test_a_dead_sensor_and_a_cut_wave_are_reported():
    with cautioned("partial-contractions"):
        assert math.isnan(analysed(swallow(3) * [[1], [1], [np.nan]]).means["delay_s"])
    with cautioned("no-samples"):
        analysed([T * np.nan] * 3)
    with cautioned("cut-contractions"):
        assert analysed(swallow(3, 116)).contractions[0].cut


@pytest.mark.parametrize("centre_s", [3599, 3602.04, 3603])
def test_a_contraction_on_the_seam_of_two_blocks_counts_once(centre_s):
    found = analysed(swallow(2, centre_s, t=np.arange(18_500) / 5), 5)
    assert (found.counts["total"], found.partial) == (1, ())


def test_pressure_channels_are_picked_and_converted():
    units = (("mV", "V5"), ("kpa", "a"), ("cm H2O", "b"), ("", "c_kPa"))
    signals = [Signal.from_array([10.0], 5, *labels) for labels in units]
    mmhg = [channel.samples[0] for channel in pressure_channels(Recording(signals))]
    assert mmhg == pytest.approx([1e4 / 133.322, 980.665 / 133.322, 1e4 / 133.322], rel=1e-4)
    with pytest.raises(InputError, match=r"no pressure channel; it holds V5 \(mV\)"):
        pressure_channels(Recording(signals[:1]))


@pytest.mark.parametrize(
    ("mmhg", "message"),
    [([T], "two pressure"), ([T[:5]] * 3, "too short")],
)
def test_what_cannot_be_analysed_is_refused(mmhg, message):
    with pytest.raises(InputError, match=message):
        analysed(mmhg)


def test_button_presses_are_decoded():
    button = np.zeros(len(T))
    for at_s, presses in ((17, 1), (40, 2), (70, 2), (80, 3), (100, 3), (110, 4)):
        button[10 * at_s + 6 * np.arange(presses)] = 1
    events = button_events(Recording([Signal.from_array(button, 10, "", "button")]))
    found = analysed(sum(swallow(3, at_s) for at_s in (21, 50, 62)), events=events)
    assert [(mark.code, mark.time_s) for mark in found.marks] == [
        ("swallow", 17),
        ("meal", 40),
        ("sleep", 80),
        ("symptom", 110),
    ]
    totals = {code: own["counts"]["total"] for code, own in found.by_code().items()}
    assert totals == {"swallow": 1, "meal": 2, "sleep": 0, "symptom": 3}
    with cautioned("button-unclosed"):
        assert decode_buttons([Event(5, "3"), Event(9, "lights off")], 60)[0].end_s == 60


@pytest.mark.parametrize(
    ("lags_s", "sigma_s"),
    [((6.5, 0, 0), 0.7), ((3.5, 0, 0.3), 0.7), ((6, 0, 0), 2), ((0, 0, 6.5), 0.7), ((6, 6, 0), 1)],
)
def test_a_wave_that_is_out_of_step_with_the_others_is_a_separate_event(lags_s, sigma_s):
    rows = [bell(60 + lag_s, sigma_s=sigma_s) + bell(20) + bell(100) for lag_s in lags_s]
    analysis = analysed(np.array(rows))
    assert [each.kind for each in analysis.contractions] == ["simultaneous", "simultaneous"]
    assert len(analysis.partial) == 2


@pytest.mark.parametrize(("delay_s", "kind"), [(-7, "retrograde"), (7, "propagated")])
def test_a_slow_wave_that_travels_evenly_stays_one_contraction(delay_s, kind):
    (found,) = analysed(swallow(delay_s, sigma_s=0.7)).contractions
    assert found.kind == kind


def test_the_separate_waves_case_has_no_retrograde_contraction(data):
    recording = read_recording(data / "cases" / "trust" / "separate_waves.csv")
    counts = analyse_motility(pressure_channels(recording)).counts
    assert (counts["total"], counts["retrograde"]) == (2, 0)
