from functools import cache

import numpy as np
import pytest

from holterbench.instruments import design_programme, measure_replay
from holterbench.signals import FrequencyResponse, InputError, Recording, Signal
from holterbench.signals.cautions import withheld
from tests.support.cautions import cautioned
from tests.support.tape_replay import (
    RECORDERS,
    errors,
    exact,
    high_pass,
    replayed,
    through,
    with_pauses,
)

programme = cache(design_programme)
SPEED = 32.59
RATE_HZ = 400 * SPEED


@cache
def capture(method="multisine", recorder="direct", **settings):
    played = programme(method).signal()
    return replayed(played.samples, played.rate_hz, RECORDERS[recorder], **settings)


def recording(*channels, rate_hz=RATE_HZ):
    return Recording(tuple(Signal.from_array(samples, rate_hz) for samples in channels))


def measured(*channels, method="multisine", rate_hz=RATE_HZ, **options):
    return measure_replay(recording(*channels, rate_hz=rate_hz), programme(method), **options)


def assert_accurate(response, recorder):
    gain_pct, phase_deg, _ = errors(response, RECORDERS[recorder])
    assert np.abs(gain_pct).max() < 1.0
    assert np.abs(phase_deg).max() < 0.5
    gain_pct, phase_deg, _ = errors(response, RECORDERS[recorder], (0.04, 101))
    scores = phase_deg / response.phase_sd_deg
    assert 0.2 < scores.std() < 1.5
    assert (np.abs(gain_pct) <= 400 * response.gain_sd / response.gain + 1e-9).all()


@pytest.mark.parametrize(
    ("method", "recorder", "speed", "gain"),
    [
        ("sine", "ringing", 0.98, 0.3),
        ("sine", "notch", 102.0, -5.0),
        ("wagner", "resonant", 7.7, -0.001),
        ("multisine", "direct", 33.1, -0.3),
    ],
)
def test_response_speed_and_polarity_are_found(method, recorder, speed, gain):
    result = measured(capture(method, recorder, gain=gain), method=method, rate_hz=400 * speed)
    assert_accurate(result.response, recorder)
    assert result.speed == pytest.approx(speed, rel=5e-4)
    assert result.inverted == (gain < 0)
    assert result.start_s * speed == pytest.approx(9 + 6, abs=0.5)
    at_10_hz = abs(gain * exact(RECORDERS[recorder], [10.0])[0])
    assert result.output_per_mv == pytest.approx(at_10_hz, rel=0.01)
    assert result.wow_rms_pct == pytest.approx(0.41, abs=0.05)


@pytest.mark.parametrize("method", ["sine", "wagner", "multisine"])
def test_a_generator_may_pause_and_jump_between_segments(method):
    samples = replayed(with_pauses(programme(method), 1000, seed=1), 1000, RECORDERS["direct"])
    result = measured(samples, method=method)
    assert_accurate(result.response, "direct")
    assert result.speed == pytest.approx(SPEED, rel=5e-4)


def test_wagner_phase_matches_the_closed_form():
    wagner = measured(capture("wagner"), method="wagner").wagner
    first, third = (exact(RECORDERS["direct"], n * wagner.frequency_hz) for n in (1, 3))
    error_deg = np.angle(np.exp(1j * np.radians(wagner.psi_deg)) * first**3 / third, deg=True)
    assert (np.abs(error_deg) < 4 * wagner.psi_sd_deg).all()
    chained = np.exp(1j * np.radians(wagner.chained_phase_deg)) / first
    assert np.abs(np.angle(chained, deg=True))[wagner.frequency_hz < 0.3].max() < 1.0


def test_a_slow_capture_gives_only_the_band_that_it_holds():
    with cautioned("band-limited"):
        result = measured(capture(samples_per_recorded_s=200), rate_hz=200)
    assert result.response.band_hz[1] < 90
    assert_accurate(result.response, "direct")


def test_heavy_flutter_is_not_taken_for_distortion():
    result = measured(capture("sine", wow=((6.0, 0.005), (12.0, 0.005))), method="sine")
    assert result.distortion_pct < 0.2
    assert_accurate(result.response, "direct")


def test_the_programme_is_told_from_a_timing_track_and_from_crosstalk():
    samples = capture()
    timing = np.sin(2 * np.pi * 60 * np.arange(len(samples)) / 400)
    with cautioned("lead-not-measured", "several-channels"):
        result = measured(timing, 0.01 * samples, samples, samples)
    assert result.channel == 3
    assert "only 1.0% of the strongest" in result.cautions[0]
    with pytest.raises(InputError, match="no pilot"):
        measured(timing, samples, channel=1)


def test_a_loop_through_takes_out_the_sound_card():
    card = high_pass(2.0)
    replay = through(card, capture() - 0.05, RATE_HZ)
    assert np.abs(errors(measured(replay).response, RECORDERS["direct"])[1]).max() > 25
    played = programme("multisine").signal(32.0)
    loop = -through(card, np.pad(played.samples, 3000), played.rate_hz)
    hz = np.geomspace(1, 4000, 60)
    table = FrequencyResponse(hz, np.abs(exact(card, hz)), np.angle(exact(card, hz), deg=True))
    for digitiser in (recording(loop, rate_hz=played.rate_hz), table):
        assert_accurate(measured(replay, loop_through=digitiser).response, "direct")
    with pytest.raises(InputError, match=r"stimulus --speed 32\.59"):
        measured(replay, loop_through=recording(loop, rate_hz=played.rate_hz / 32))


def test_the_programme_itself_is_flat_and_is_not_taken_for_clipped():
    played = programme("multisine").signal()
    response = measured(played.samples, rate_hz=played.rate_hz).response
    assert response.values == pytest.approx(np.ones(len(response)), abs=1e-3)


def test_clipping_that_hides_the_codes_is_still_named():
    with pytest.raises(InputError, match="clipped"):
        measured(np.clip(capture("wagner"), -0.03, 0.13), method="wagner")


def test_a_tape_is_measured_across_a_cut_and_is_not_called_digital():
    with cautioned("gaps"):
        result = measured(np.delete(capture(), np.s_[16_000:16_333]), rate_hz=400)
    assert (result.digital, result.clock_error_ppm) == (False, None)
    assert (result.response.measured_gain, result.response.clock_error_ppm) == (None, None)
    assert result.losses[0].duration_s == pytest.approx(333 / 400, abs=0.03)
    assert_accurate(result.response, "direct")


def noise(samples):
    return np.random.default_rng(0).normal(0, 0.002, len(samples))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x[: len(x) * 95 // 100], "cut short"),
        (lambda x: x[: len(x) // 4], "cut short"),
        (lambda x: x[len(x) // 5 :], "cut short at the start"),
        (lambda x: x[:3], "cut short"),
        (lambda x: np.delete(x, np.s_[12_000:31_000]), "too many samples are missing"),
        (lambda x: x[::-1], "backwards"),
        (lambda x: np.minimum(x, 0.28), "clipped: "),
        (lambda x: np.clip(x, -0.11, 0.21) + noise(x), "clipped or overdriven"),
        (lambda x: np.where(np.arange(len(x)) // 4000 % 4 == 2, np.nan, x), "missing"),
        (np.zeros_like, "silent"),
        (noise, "silent"),
        (lambda x: capture("wagner"), "another plan"),
    ],
)
def test_a_spoilt_capture_is_named(spoil, message):
    with pytest.raises(InputError, match=message):
        measured(spoil(capture()))


def test_a_dropout_is_named_with_its_place():
    samples = capture().copy()
    samples[16_000:16_200] = samples.mean() + 0.4 * (samples[16_000:16_200] - samples.mean())
    with withheld():
        found = {each.code: each for each in measured(samples, rate_hz=400).response.cautions}
    assert found["dropout"].span_s[0] < 40 < found["dropout"].span_s[1]
