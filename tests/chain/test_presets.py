"""Each preset against the figures that its sources publish."""

import re

import numpy as np
import pytest
from scipy import signal as sp

from holterbench.chain import Chain, HighPass, load_model, preset_names, save_model
from holterbench.chain.model_uncertainty import model_errors
from holterbench.chain.provenance import UNSTATED

F = np.geomspace(0.01, 500, 20_000)


def within_5_pct(value):
    return pytest.approx(value, rel=0.05)


def gain(name):
    return np.abs(load_model(name).response(F))


def band_hz(name, level=2**-0.5):
    return F[gain(name) >= level][[0, -1]]


def peak_hz(name):
    return F[gain(name).argmax()]


def test_medilog_mk1_pb3():
    assert load_model("medilog-mk1-pb3").speed == 32.59
    assert band_hz("medilog-mk1-pb3") == within_5_pct([0.14, 74])
    assert 0.1 < peak_hz("medilog-mk1-pb3") < 1
    assert (load_model("medilog-mk1-pb3").phase_deg([0.1, 0.5, 1, 2]) > 10).all()


def test_medilog_mk1_pb2():
    assert load_model("medilog-mk1-pb2").speed == 60
    assert peak_hz("medilog-mk1-pb2") == within_5_pct(0.4)
    assert gain("medilog-mk1-pb2").max() == within_5_pct(1.6)
    assert band_hz("medilog-mk1-pb2", 1.0)[0] == within_5_pct(0.2)
    assert (gain("medilog-mk1-pb2")[(F > 0.21) & (F < 1)] > 1).all()
    assert band_hz("medilog-mk1-pb2")[1] == within_5_pct(100)


def test_medilog_mk1_pb2_phase_is_that_of_its_published_corners():
    # Bragg-Remschel read about 90° off square waves; docs/results.md states the difference.
    low, high = load_model("medilog-mk1-pb2").phase_deg([0.1, 1])
    corners = np.array([0.15, 12 / 60])
    assert low - high == pytest.approx(
        np.degrees(np.arctan(corners / 0.1) - np.arctan(corners)).sum(), abs=1
    )


@pytest.mark.parametrize("name", ["medilog-mk2", "diagnostic"])
def test_flat_recorders(name):
    assert band_hz(name)[0] == within_5_pct(0.05)
    assert gain(name)[(F > 0.2) & (F < 40)] == within_5_pct(1)


def test_tracker():
    assert peak_hz("tracker") == within_5_pct(0.3)
    assert abs(load_model("tracker").response([0.05])[0]) < 0.3
    assert np.abs(load_model("tracker").phase_deg([0.5, 1, 2])).max() < 6


def test_dms600():
    assert abs(load_model("dms600").response([0.5])[0]) == within_5_pct(0.7)


def test_iwao_dr():
    assert band_hz("iwao-dr")[0] == within_5_pct(0.2)
    assert 0.6 < peak_hz("iwao-dr") < 0.7
    assert load_model("iwao-dr").phase_deg([0.6])[0] == within_5_pct(45)


@pytest.mark.parametrize(
    ("name", "band"),
    [
        ("ad8232-portable", [0.3, 37]),
        ("monitor-0.5", [0.5, 40]),
        ("monitor-0.67", [0.67, 40]),
        ("monitor-0.5-two-pole", [0.5, 40]),
        ("monitor-0.67-two-pole", [0.67, 40]),
    ],
)
def test_monitor_bands(name, band):
    assert band_hz(name) == within_5_pct(band)


@pytest.mark.parametrize("corner_hz", [0.5, 0.67])
def test_a_zero_phase_monitor_is_scipys_filter_run_both_ways(corner_hz):
    low = F[F < 2]
    once = sp.freqs(*sp.butter(2, corner_hz, "high", analog=True), low)[1]
    high_pass = load_model(f"monitor-{corner_hz}-zero-phase").record[0]
    assert high_pass.response(low) == pytest.approx(np.abs(once) ** 2, abs=1e-3)


@pytest.mark.parametrize("name", [name for name in preset_names() if name.startswith("monitor")])
def test_a_preset_for_a_class_says_what_it_assumes_and_names_the_others(name, tmp_path):
    model = load_model(name)
    (note,) = model.notes
    assert "assumes" in note and not model.cautions
    named = set(re.findall(r"monitor-[-.\w]*\w", note))
    assert len(named) == 3 and named <= set(preset_names())
    save_model(model, tmp_path / "mine.toml")
    assert load_model(tmp_path / "mine.toml").notes == model.notes


def test_the_portable_ad8232_allows_for_two_separate_poles():
    model = load_model("ad8232-portable")
    separate = Chain([HighPass(0.34), HighPass(0.34), model.record[1]])
    apart = np.radians(separate.phase_deg([1, 2]) - model.phase_deg([1, 2]))
    assert (apart < 1.96 * np.linalg.norm(model_errors(model, np.array([1, 2])).imag, axis=0)).all()


def test_the_ad8232_monitor_is_its_circuit():
    # An integrator behind a T of R, R and Rcomp + C feeds back round the gain of 100.
    r, c, s = 10e6, 0.33e-6, 2j * np.pi * F[F < 2]
    feedback = 1 / (s * c * (2 * r + r * r / (0.14 * r + 1 / (s * c))))
    high_pass = load_model("ad8232-monitor").record[0].response(F[F < 2])
    assert high_pass == pytest.approx(1 / (1 + 100 * feedback), rel=1e-6)
    assert band_hz("ad8232-monitor") == pytest.approx([0.5, 40], rel=0.17)


def test_the_ad8232_heart_rate_circuits():
    def at_7_hz(name):
        stages = [stage for stage in load_model(name).record if stage.kind == "high-pass"]
        return np.prod([abs(stage.response(np.array([7.0]))[0]) for stage in stages])

    assert [at_7_hz("ad8232-chest"), at_7_hz("ad8232-hands")] == within_5_pct([0.707, 0.5])


@pytest.mark.parametrize("name", preset_names())
def test_every_value_says_where_it_comes_from(name):
    chain = load_model(name)
    assert chain.name == name
    assert chain.speed_provenance != UNSTATED
    for _, stage in chain.stages():
        for key, value in stage.values.items():
            assert value is None or stage.provenance_of(key) != UNSTATED
