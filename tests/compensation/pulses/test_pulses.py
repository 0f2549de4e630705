import numpy as np
import pytest
from scipy import ndimage, signal

from holterbench.analysis import analyse_st
from holterbench.chain import Chain, Invert, load_model
from holterbench.compensation import correct, fit_pulses
from holterbench.compensation.tape.lead_scale import find_pulses, pulse_scale
from holterbench.signals import HolterbenchWarning, InputError, Signal, read_recording
from holterbench.signals.calibration.edges import step_spectrum
from holterbench.signals.calibration.trains import find_pulse_trains
from tests.support.calibration_pulses import pulse_capture
from tests.support.cautions import cautioned, codes
from tests.support.fit_recorders import Recorder, bump, designed, high_pass
from training.records import read_annotated

TAPE = Recorder(
    (high_pass(0.1), high_pass(0.4), bump(0.9, 0.3, 0.7), designed(signal.butter, 2, 55))
)
BEATS = np.tile(np.interp(np.arange(200), [40, 48, 56, 90, 115, 135], [0, 1.5, 0, 0, 0.3, 0]), 20)


def lead(samples, rate_hz=250):
    return Signal.from_array(samples, rate_hz)


def test_steps_between_samples_have_the_spectrum_of_the_closed_form():
    edge_s, step = np.array([0.1234, 0.9871]), np.array([1.0, -1.0])
    f = np.fft.rfftfreq(512, 1 / 250)[1:]
    exact = 250 * np.exp(-2j * np.pi * np.outer(f, edge_s)) @ step / (2j * np.pi * f)
    assert step_spectrum(edge_s, step, 512, 250) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    ("count", "width_s", "period_s", "rate_hz", "unit"),
    [(5, 0.04, 1, 128, 1), (20, 0.1, 0.5, 250, -300), (6, 1, 2, 1000, -0.01), (9, 0.5, 1, 200, 4)],
)
def test_pulses_are_measured_and_give_the_signed_scale(count, width_s, period_s, rate_hz, unit):
    shape = {"count": count, "width_s": width_s, "period_s": period_s}
    mv = pulse_capture(TAPE.response, **shape, rate_hz=rate_hz, wow=0.01, ecg=BEATS)
    train = find_pulses(lead(unit * (mv + 2), rate_hz))
    assert (train.count, train.width_s, train.period_s) == pytest.approx(
        (count, width_s, period_s), rel=0.02, abs=0.002
    )
    assert train.start_s == pytest.approx(2, abs=0.02)
    other = load_model("medilog-mk1-pb3")
    assert pulse_scale(train, other) == pytest.approx(1 / unit, rel=0.025)
    assert pulse_scale(train, other.then(Invert())) == pytest.approx(-1 / unit, rel=0.025)


def test_a_train_is_followed_through_a_dropout():
    mv = pulse_capture(TAPE.response, count=20)
    mv[2400:2800] = np.nan
    train = find_pulses(lead(mv))
    assert (train.count, np.sum(~train.seen)) == (20, 4)
    assert pulse_scale(train, Chain()) == pytest.approx(1, rel=0.02)


def test_a_square_wave_without_ends_has_no_known_polarity():
    mv = pulse_capture(TAPE.response, count=12, width_s=0.5, start_s=-1.3, after_s=-1.2)
    assert not find_pulses(lead(mv)).polarity_known


@pytest.mark.parametrize(
    "samples",
    [
        BEATS,
        np.minimum(4 * BEATS, 2),
        np.sin(np.arange(4000) / 40),
        np.random.default_rng(0).normal(size=4000),
        np.zeros(4000),
        np.full(4000, np.nan),
        np.zeros(3),
    ],
    ids=["beats", "clipped beats", "sine", "noise", "flat", "missing", "short"],
)
def test_other_signals_have_no_pulses(samples):
    assert find_pulses(lead(samples)) is None


@pytest.mark.parametrize("record", ["mitdb/102", "mitdb/107", "mitdb/207"])
def test_paced_and_wide_beats_are_not_pulses(data, record):
    assert [find_pulses(one) for one in read_annotated(data / record).leads] == [None, None]


@pytest.mark.parametrize(
    "train",
    [
        {"count": 15, "ecg": BEATS, "ramp_s": 0.004},
        {"count": 20, "width_s": 0.5, "start_s": -5.2},
    ],
    ids=["slow edges, then beats", "square wave already running"],
)
def test_the_fit_finds_the_response_below_and_between_the_harmonics(train):
    with cautioned("gain-error"):
        result = fit_pulses(lead(3 * pulse_capture(TAPE.response, **train, wow=0.01)))
    assert result.model.measured_gain == pytest.approx(3, rel=0.03)
    f = np.array([0.5, 0.7, 1.0, 1.5, 3.0, 10.0])
    f = np.maximum(f, result.model.valid_band_hz[0])
    assert np.abs(result.model.response(f) / TAPE.response(f) - 1).max() < 0.03
    true_lag_s = -np.angle(TAPE.response(np.array([20.0]))[0]) / (2 * np.pi * 20)
    assert result.lag_s == pytest.approx(true_lag_s, abs=0.0005)
    assert (result.mv_per_unit, result.noise_uv) == pytest.approx((1 / 3, 30), rel=0.05)
    assert 0.05 < result.model.valid_band_hz[0] <= 0.6
    assert not result.poor
    for parameter, variance in zip(result.parameters, np.diag(result.covariance), strict=True):
        stage = getattr(result.model, parameter.side)[parameter.stage]
        assert stage.provenance_of(parameter.name).sd == pytest.approx(variance**0.5)


def test_a_few_narrow_noisy_pulses_give_a_poor_fit():
    mv = pulse_capture(TAPE.response, count=5, width_s=0.04, noise_mv=0.07, after_s=2)
    result = fit_with_cautions(lead(mv))
    assert "too-little-evidence" in codes(result)
    assert result.poor
    assert result.model.poor


def test_clipped_pulses_give_a_poor_fit():
    mv = pulse_capture(high_pass(0.05), count=6, after_s=2)
    assert {"poor-fit", "clipped"} <= set(codes(fit_with_cautions(lead(np.minimum(mv, 0.8)))))


@pytest.mark.parametrize(("after_s", "sign"), [(1, "bend before"), (15, "follow the ECG")])
def test_a_reversed_replay_is_refused(after_s, sign):
    mv = pulse_capture(high_pass(0.5), count=8, ecg=BEATS, after_s=after_s)
    with pytest.raises(InputError, match=f"{sign}.*reversed replay"):
        fit_pulses(lead(mv[::-1]))


def fit_with_cautions(capture):
    with pytest.warns(HolterbenchWarning):
        return fit_pulses(capture)


def test_every_train_in_a_lead_is_found():
    mv = pulse_capture(TAPE.response, count=6, ecg=BEATS, after_s=16)
    trains = find_pulse_trains(lead(np.tile(mv, 2)))
    assert [train.count for train in trains] == [6, 6]
    assert [train.start_s for train in trains] == pytest.approx([2, 26], abs=0.02)


def test_a_train_is_not_followed_into_beats_that_keep_its_time():
    beat = np.interp(np.arange(125), [0, 5, 10, 40, 60, 80], [0, 1.2, 0, 0, 0.3, 0])
    mv = pulse_capture(high_pass(0.1), count=8, width_s=0.5, ecg=np.tile(beat, 40), after_s=19)
    assert find_pulses(lead(mv)).end_s < 10.6


def test_a_drifting_period_and_spoiled_pulses_are_accepted():
    mv = pulse_capture(TAPE.response, count=20, width_s=0.5, drift=0.3, after_s=5)
    mv[1500:1530] += 2 * np.sin(np.arange(30))
    mv[3000:3400] += 0.8 * np.hanning(400)
    mv[4500:4700] *= 0.3
    result = fit_pulses(2 * mv, rate_hz=250, pulse_mv=2)
    assert result.model.measured_gain == pytest.approx(1, abs=0.03)
    f = np.array([0.5, 1.0, 2.0, 5.0])
    assert result.train.count == 20
    assert np.abs(result.model.response(f) / TAPE.response(f) - 1).max() < 0.02
    assert [line.get_label() for line in result.plot()[0].lines] == ["recorded", "corrected"]


def test_a_steady_square_wave_leaves_the_model_plain_and_uncertain_below_it():
    shape = {"count": 16, "width_s": 0.5, "start_s": -5.2, "after_s": -1.3, "noise_mv": 0.01}
    mv = pulse_capture(high_pass(0.05), **shape)
    mv += 0.08 * np.sin(2 * np.pi * 0.4 * np.arange(len(mv)) / 250)
    model = fit_with_cautions(lead(mv)).model
    f = np.array([0.3, 0.4, 0.6, 1.0, 2.0])
    assert model.response(f) == pytest.approx(high_pass(0.05)(f), abs=0.02)
    at_04, at_1 = np.linalg.norm(model.uncertainty.at(np.array([0.4, 1.0])), axis=0)
    assert at_04 > 0.05 > 3 * at_1


def test_pulses_that_one_model_cannot_flatten_give_a_poor_fit():
    shape = {"count": 7, "width_s": 0.5, "after_s": 2, "noise_mv": 0.01}
    one, other = (pulse_capture(high_pass(hz), **shape) for hz in (0.05, 0.3))
    share = np.clip(np.arange(len(one)) / 250 - 5, 0, 1)
    result = fit_with_cautions(lead((1 - share) * one + share * other))
    assert result.poor
    assert "pulses-not-flattened" in codes(result)


def test_pulses_through_a_moving_median_give_a_poor_fit():
    mv = pulse_capture(high_pass(0.05), count=8, ecg=BEATS, after_s=14, noise_mv=0.005)
    result = fit_with_cautions(lead(mv - ndimage.median_filter(ndimage.median_filter(mv, 51), 151)))
    assert result.poor
    assert "moving-median" in codes(result)


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
def test_cuts_of_a_real_tape_agree_and_invent_nothing(data):
    tape = read_recording(data / "ltafdb/ltaf10_lead0")
    fits = [fit_pulses(tape.excerpt(*cut_s)) for cut_s in ((0, 600), (22.8, 32.2), (26, 33))]
    ecg = tape.excerpt(60, 120)
    st_uv = [
        np.nanmedian(analyse_st(correct(ecg, f.model).leads()).leads[0].level_uv) for f in fits
    ]
    assert np.ptp(st_uv) < 15
    for fit in fits:
        assert not fit.poor
        gain = np.abs(fit.model.response([0.3, 0.4, 0.6, 1.0, 2.0, 3.0]))
        assert gain / gain[3] == pytest.approx(1, abs=0.05)
