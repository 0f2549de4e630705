from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from holterbench.instruments import design_programme, measure_leads, measure_replay
from holterbench.signals import (
    Caution,
    FrequencyResponse,
    HolterbenchWarning,
    InputError,
    Recording,
    Signal,
)
from holterbench.signals.lineage import AppliedCorrection
from tests.support.cautions import cautioned, codes
from tests.support.digital_recorder import (
    WIDE,
    DigitalRecorder,
    errors,
    median_removed,
    with_losses,
)
from tests.support.tape_replay import high_pass, joined, low_pass, with_pauses

programme = cache(design_programme)
PATCH = DigitalRecorder(clock_ppm=50)
GAIN = abs(PATCH.unscaled([10.0])[0])


@cache
def capture(method="multisine"):
    return PATCH.capture(programme(method))


def export(rate_hz=250, **leads):
    return Recording([Signal.from_array(x, rate_hz, name=name) for name, x in leads.items()])


def measured(samples, rate_hz=250, method="multisine"):
    return measure_replay(export(rate_hz, II=samples), programme(method))


def assert_accurate(result, recorder=PATCH):
    error, sd = errors(result.response, recorder)
    assert error.max() < 0.006
    assert (error <= 3 * sd + 1e-9).all()
    assert result.clock_error_ppm == pytest.approx(recorder.clock_ppm, abs=2)


@pytest.mark.parametrize(
    ("method", "rate_hz", "clock_ppm"),
    [("multisine", 100, 0), ("multisine", 130, -3000), ("sine", 120, 80), ("wagner", 125, 20)],
)
def test_slow_recorders_are_measured_in_spite_of_aliases(method, rate_hz, clock_ppm):
    recorder = DigitalRecorder(rate_hz=rate_hz, clock_ppm=clock_ppm)
    result = measured(recorder.capture(programme(method)), rate_hz, method)
    assert_accurate(result, recorder)
    response = result.response
    assert (response.sample_rate_hz, response.speed, result.losses) == (rate_hz, 1, ())
    assert 40 < response.band_hz[1] < rate_hz / 2


@pytest.mark.parametrize(
    ("how", "length"),
    # 125 samples are 18 whole cycles of the pilot, and 1 is too few for the code to see.
    [
        ("missing", 20),
        ("zeros", 20),
        ("held", 20),
        ("spliced", 20),
        ("spliced", 125),
        ("spliced", 1),
    ],
)
def test_lost_packets_are_named_and_cost_no_accuracy(how, length):
    starts = np.array([4000, 9000, 20_080, 30_000, 41_000])  # the third is between two segments
    with pytest.warns(HolterbenchWarning, match=f"{4 * length} ms lost at 16"):
        result = measured(with_losses(capture(), starts, length, how))
    assert_accurate(result)
    at = starts - (length * np.arange(5) if how == "spliced" else 0)
    assert [loss.time_s for loss in result.losses] == pytest.approx(at / 250, abs=0.7)
    assert [loss.duration_s for loss in result.losses] == pytest.approx(
        [length / 250] * 5, abs=0.005
    )
    assert result.response.cautions == ()


def test_a_gap_of_the_wrong_length_is_put_right():
    samples = np.delete(with_losses(capture(), [30_000], 40, "missing"), np.s_[30_000:30_007])
    with pytest.warns(HolterbenchWarning, match=r"\(160 ms lost at 120"):
        assert_accurate(measured(samples))


def test_zeros_among_raw_converter_codes_are_not_clipping():
    with cautioned("gaps"):
        assert_accurate(measured(with_losses(512 + 300 * capture(), [30_000], 20, "zeros")))


def test_a_generators_pauses_are_not_losses():
    played = np.pad(with_pauses(programme("sine"), 1000, seed=2), 3000)
    recorder = replace(PATCH, noise_uv=0.0)
    result = measured(recorder.record(played, 1000), method="sine")
    assert result.losses == ()
    assert_accurate(result)


def test_a_wrong_stated_rate_is_named():
    with pytest.warns(HolterbenchWarning, match=r"takes 250\.01 samples a second, not 256"):
        measured(capture(), 256)
    with pytest.warns(HolterbenchWarning, match="too steady for a tape.*sample_rate_hz=250"):
        measured(capture(), 500)


def test_a_high_pass_near_10_hz_is_not_an_inversion():
    recorder = DigitalRecorder(joined(high_pass(7.2), high_pass(7.2), low_pass(2, 25)))
    samples = recorder.capture(programme("multisine"))
    assert [measured(sign * samples).inverted for sign in (1, -1)] == [False, True]


def test_every_lead_is_measured_and_a_bad_one_costs_no_other():
    wide = replace(PATCH, analogue=WIDE)
    leads = export(
        I=capture(),
        resp=np.sin(np.arange(len(capture())) / 200),
        II=np.clip(capture(), -0.3, 0.3),
        V5=-wide.capture(programme("multisine")),
    )
    with cautioned("lead-not-measured"):
        first, last = measure_leads(leads, programme("multisine"))
    assert [(r.response.lead, r.response.inverted) for r in (first, last)] == [
        ("I", False),
        ("V5", True),
    ]
    assert_accurate(first)
    assert_accurate(last, wide)
    assert measure_replay(leads, programme("multisine"), channel="v5").channel == 4
    with pytest.raises(InputError, match=r"numbers or names: 1 \(I\), 2 \(resp\)"):
        measure_replay(leads, programme("multisine"), channel="V6")


def test_a_derived_leads_sign_and_share_are_not_the_recorders():
    mv = 0.8 * capture()
    leads = export(II=mv, aVR=-mv / 2, V1=-mv / 3, III=mv / 2)
    with cautioned("derived-leads"):
        results = measure_leads(leads, programme("multisine"))
    assert [result.response.inverted for result in results] == [False] * 4
    gains = [result.response.measured_gain for result in results]
    assert gains == pytest.approx(0.8 * GAIN * np.array([1, 1, 1, 0.5]), rel=0.003)


@pytest.mark.parametrize(
    ("unit", "scale", "gain"), [("mV", 0.5, 0.5), ("uV", -2000, 2), ("V", 1e-3, 1), ("", 300, None)]
)
def test_a_calibrated_export_gives_its_gain_and_any_gives_its_clock(unit, scale, gain):
    lead = Signal.from_array(scale * capture(), 250, unit)
    result = measure_replay(lead, programme("multisine"))
    assert result.response.measured_gain == (gain and pytest.approx(gain * GAIN, rel=0.003))
    assert result.response.clock_error_ppm == pytest.approx(50, abs=2)
    assert {len(column) for column in result.table().values()} == {len(result.response)}


def test_a_captures_cautions_reach_the_responses_of_their_leads():
    first, second = export(I=capture(), II=with_losses(capture(), [30_000], 20, "missing")).signals
    first = replace(first, correction=AppliedCorrection("patch", "inverse"))
    leads = Recording(
        [first, second],
        cautions=[Caution("clipped", "it clipped", "II"), Caution("gaps", "a gap", "II")],
    )
    with cautioned("corrected-input", "gaps"):
        one, two = measure_leads(leads, programme("multisine"))
    assert codes(one) == codes(one.response) == ["corrected-input"]
    assert codes(two.response) == ["clipped", "corrected-input"]
    assert (two.cautions[-1].code, two.cautions[-1].lead) == ("gaps", "II")


def test_a_gain_that_changes_during_the_programme_is_named():
    step = np.where(np.arange(len(capture())) < 20_080, 1.0, 1.06)  # between two segments
    with pytest.warns(HolterbenchWarning):
        assert "unsteady-gain" in codes(measured(step * capture()).response)


@pytest.mark.parametrize("windows_s", [(0.2, 0.6), (2.0,)])
@pytest.mark.parametrize("level", [1.0, 0.25])
def test_median_baseline_removal_is_non_linear_at_any_level(windows_s, level):
    played = level * np.pad(programme("multisine").signal().samples, 3000)
    samples = DigitalRecorder(WIDE, noise_uv=2).record(played, 1000)
    with pytest.raises(InputError, match=r"non-linear.*no filter can undo it"):
        measured(median_removed(samples, 250, *windows_s))


@pytest.mark.parametrize("bend", [np.tanh, lambda x: np.minimum(x, 0.6)])
def test_overdrive_is_told_from_it(bend):
    played = bend(np.pad(programme("multisine").signal().samples, 3000))
    with pytest.raises(InputError, match="overdriven"):
        measured(PATCH.record(played, 1000))


def test_a_capture_through_a_digitiser_with_a_loop_through_gives_no_gain():
    flat = FrequencyResponse([0.01, 1, 200], [1, 1, 1], [0, 0, 0])
    response = measure_replay(
        capture(), programme("multisine"), loop_through=flat, rate_hz=250
    ).response
    assert (response.measured_gain, response.clock_error_ppm) == (None, None)
