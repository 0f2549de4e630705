from dataclasses import replace

import control
import numpy as np
import pytest

from holterbench.chain import (
    AllPass,
    Chain,
    Delay,
    HighPass,
    LowPass,
    Noise,
    Resonance,
    Saturation,
    Table,
    load_model,
    simulate,
)
from holterbench.chain.simulation import simulate_signal
from holterbench.signals import Caution, Recording, Signal
from holterbench.signals.lineage import AppliedCorrection, StatedFilters
from tests.support.cautions import codes

RATE = 500
TIME = np.arange(40 * RATE) / RATE
PULSE = Signal.from_array(np.exp(-0.5 * ((TIME - 20) / 0.02) ** 2), RATE)


def test_a_rational_chain_agrees_with_python_controls_solver():
    chain = Chain([HighPass(0.5), Resonance(2, 1, 2), AllPass(0.6)], [LowPass(3000, 0.7)], speed=30)
    expected = control.forced_response(chain.to_control(), TIME, PULSE.samples).outputs
    np.testing.assert_allclose(simulate_signal(PULSE, chain).samples, expected, atol=1.5e-3)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("width_s", [0.1, np.inf])
def test_a_pulse_or_step_near_an_end_starts_from_rest(width_s, reverse):
    time, order = TIME[: 10 * RATE], slice(None, None, -1 if reverse else 1)
    edges = {1: 3, 1 + width_s: -3}
    wave = 9 + sum(mv * (time >= at) for at, mv in edges.items())
    expected = sum(
        mv * (time >= at) * np.exp(-2 * np.pi * 0.05 * np.maximum(time - at, 0))
        for at, mv in edges.items()
    )
    chain = Chain([], [HighPass(0.05)])
    actual = simulate_signal(Signal.from_array(wave[order], RATE), chain, reverse=reverse).samples
    np.testing.assert_allclose(actual[order], expected, atol=3e-3)


def test_the_mark_1_gives_a_pulse_a_sagging_top_and_a_depressed_baseline():
    pulse = Signal.from_array((TIME >= 20) & (TIME < 20.2), RATE)
    out = simulate_signal(pulse, load_model("medilog-mk1-pb3"), linear=True).samples
    before, early, late, after = np.interp([19.98, 20.02, 20.18, 20.24], TIME, out)
    assert late < early - 0.3
    assert after < before - 0.3


def test_reversed_replay_is_the_tape_run_backwards():
    record, replay = Chain([HighPass(0.5)]), Chain([HighPass(1.0)])
    on_tape = control.forced_response(record.to_control(), TIME, PULSE.samples).outputs
    backwards = control.forced_response(replay.to_control(), TIME, on_tape[::-1]).outputs
    chain = Chain([HighPass(0.5)], [HighPass(60)], speed=60)
    actual = simulate_signal(PULSE, chain, reverse=True).samples
    np.testing.assert_allclose(actual, backwards[::-1], atol=1e-3)


def test_a_delay_moves_no_beat_even_inside_a_table():
    f = np.geomspace(0.05, 250, 3000)
    for stage in (Delay(0.1), Table(tuple(f), (1,) * len(f), tuple(-36 * f))):
        assert TIME[simulate_signal(PULSE, Chain([stage])).samples.argmax()] == 20
        assert np.angle(stage.response(np.ones(1)), deg=True) == pytest.approx(-36, abs=0.1)


def test_saturation_spares_small_signals_and_caps_large_ones():
    chain = Chain([Saturation(3)])
    out = simulate_signal(Signal.from_array([1, 30, -1e9], RATE), chain).samples
    np.testing.assert_allclose(out, [1, 3, -3], atol=1e-4)


def test_noise_is_seeded_and_differs_between_leads():
    silence = Signal.from_array(np.zeros(50_000), RATE)
    ph = Signal.from_array([7.0], 1, "pH")
    recording, chain = Recording([silence, ph, silence]), Chain([Noise(30)])
    first, passed, second = (s.samples for s in simulate(recording, chain, seed=1).signals)
    assert first.std() == pytest.approx(0.03, rel=0.03)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.03
    assert passed.tolist() == [7]
    assert (simulate(recording, chain, seed=1).signals[0].samples == first).all()
    assert (simulate(recording, chain, seed=2).signals[0].samples != first).all()
    assert not simulate(recording, chain, linear=True).signals[0].samples.any()


def test_the_output_keeps_cautions_and_drops_what_no_longer_holds():
    past = {"stated_filters": StatedFilters(0.05), "correction": AppliedCorrection("m", "inverse")}
    comments, clipped = ("corrected for m", "a note"), Caution("clipped", "it clipped")
    source = Recording([replace(PULSE, **past)], comments=comments, cautions=[clipped])
    assert codes(simulate(source, Chain(poor=True))) == ["clipped", "poor-fit"]
    out = simulate(source, model="monitor-0.5")
    assert out.comments == ("a note", "simulated through monitor-0.5 at x1")
    assert (out.signals[0].stated_filters, out.signals[0].correction) == (StatedFilters(), None)
