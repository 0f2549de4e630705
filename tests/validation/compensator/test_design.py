import numpy as np
import pytest
from scipy import signal as sp

from holterbench.chain import AllPass, Chain, Delay, HighPass, Invert, LowPass, load_model
from holterbench.compensation.compensator.network import LagNetwork, LagSection, tune_network
from holterbench.signals import (
    InputError,
    Recording,
    Signal,
    read_recording,
    synthetic_ecg,
)
from holterbench.signals.synthetic.ecg import DOMINANT_R
from holterbench.validation import design_network
from holterbench.validation.compensator.st_levels import (
    NetworkScore,
    built_in_leads,
    recorded_leads,
)
from holterbench.validation.false_st.probe import probe_st
from tests.support.cautions import cautioned

PLAIN = Chain((HighPass(0.4),), speed=60)


@pytest.fixture(scope="module")
def plain():
    return design_network(PLAIN)


def test_a_plain_corner_gives_iwaos_constants(plain):
    (lag,) = plain.ideal.lags
    assert (lag.tau1_s, lag.tau2_s) == pytest.approx((0.4, 3.2), rel=0.01)
    assert plain.outcome == "compensated"
    assert plain.scores["built"].against_target.worst_uv < 2
    assert plain.scores["built"].against_true.worst_uv > 20  # the target's own false ST


def test_the_zero_finds_any_corner_whatever_the_roll_off_delay_and_polarity():
    recorder = Chain((HighPass(0.7), LowPass(45, 0.7), Delay(0.03), Invert()))
    with cautioned("inverting-recorder"):
        shelf = design_network(recorder).ideal.lags[0].shelf()
    assert (shelf.zero_hz, shelf.pole_hz) == pytest.approx((0.7, 0.05), rel=0.03)


def test_a_second_section_helps_two_corners_within_the_gain_limit():
    errors = built_in_leads(Chain((HighPass(0.15), HighPass(0.37)))).against_target_uv
    one, two = (tune_network(errors, order, 15) for order in (1, 2))
    assert len(two.lags) == 2
    assert max(one.dc_gain, two.dc_gain) <= 15.0001
    assert np.abs(errors(two)).max() < 0.6 * np.abs(errors(one)).max()


@pytest.mark.parametrize(
    ("stage", "outcome", "reason"),
    [
        (HighPass(0.05), "not needed", "already"),
        (AllPass(0.3), "cannot help", "all-pass"),
        (AllPass(2.0), "cannot help", "leaves"),
        (LowPass(15, 0.7), "cannot help", "roll-off"),
    ],
)
def test_no_circuit_where_none_would_serve(stage, outcome, reason):
    design = design_network(Chain((stage,)))
    assert (design.outcome, design.circuit) == (outcome, None)
    assert reason in design.reason


def test_a_roll_off_that_the_target_shares_is_only_partly_mended():
    design = design_network(Chain((HighPass(0.7), LowPass(30, 0.7))))
    assert design.scores["built"].against_target.worst_uv < 25
    assert design.outcome == "improved"


def test_levels_match_a_filter_run_in_time():
    ecg = synthetic_ecg(40, heart_rate_bpm=60, morphologies=[DOMINANT_R])
    samples = ecg.recording.signals[0].samples
    # The 0.4 Hz corner, then a lag of 0.8 s and 2 s.
    sections = sp.zpk2sos(*sp.bilinear_zpk([0, -1 / 0.8], [-2 * np.pi * 0.4, -1 / 2], 1, 500))
    replayed = Signal.from_array(sp.sosfilt(sections, samples - samples.mean()), 500)
    kept = (ecg.qrs_onset_s > 10) & (ecg.j_point_s < 30)
    expected = probe_st(replayed, ecg.qrs_onset_s[kept], ecg.j_point_s[kept])[:, :3].mean(axis=0)
    bench = built_in_leads(PLAIN)
    levels = bench.levels_uv(LagNetwork((LagSection(0.8, 2.0),)))[
        bench.names.index("dominant R, 60 bpm")
    ]
    assert expected[0] < -40
    assert levels == pytest.approx(expected, abs=0.3)


def test_tolerance_matches_the_first_order_estimate(plain):
    # The network's effect goes as 1/(RG·CF), so 95% of builds shift it by about 4.8% or less.
    effect_uv = plain.scores["before"].against_target.worst_uv
    loose, picked = (study.summary()["p95_shift_uv"] for study in plain.tolerances)
    assert loose == pytest.approx(0.048 * effect_uv, rel=0.15)
    assert picked < loose / 2


def test_slow_noise_matches_the_integral(plain):
    shelf = plain.network.lags[0].shelf()
    zero, pole = shelf.zero_hz, shelf.pole_hz
    power = 1 + (zero**2 - pole**2) / pole * (np.arctan(0.5 / pole) - np.arctan(0.05 / pole)) / 0.45
    assert plain.slow_noise_gain == pytest.approx(np.sqrt(power), rel=0.002)


def test_gaps_and_offsets_pass_and_a_dead_lead_is_left_out():
    samples = synthetic_ecg(40, 250, morphologies=[DOMINANT_R]).recording.signals[0].samples + 5
    samples[4000:4300] = np.nan
    leads = (Signal.from_array(samples, 250, name="II"), Signal.from_array(np.zeros(10000), 250))
    with cautioned("left-out"):
        bench = recorded_leads([Recording(leads)], PLAIN)
    assert len(bench.names) == 1
    assert np.abs(bench.against_target_uv(LagNetwork((LagSection(0.398, 3.183),)))).max() < 1
    with pytest.raises(InputError, match="too few"):
        recorded_leads([Recording(leads[1:])], PLAIN)


def test_it_holds_on_recordings_that_were_not_tuned_on(data):
    recorder = load_model("medilog-mk1-pb2")
    network = tune_network(built_in_leads(recorder).against_target_uv, 1, 20)
    records = [read_recording(path) for path in sorted((data / "qtdb").glob("sele*.hea"))[:1]]
    bench = recorded_leads(records, recorder)
    before, after = (NetworkScore.of(bench, n).against_true.rms_uv for n in (LagNetwork(), network))
    assert after < before / 2
