"""Every family's driver against its virtual dialect, judged by what reaches the scope's input."""

import numpy as np
import pytest

from holterbench.chain import Chain, HighPass
from holterbench.instruments import VirtualBench, VisaLink, open_generator, sweep
from holterbench.instruments.virtual.bench import GENERATOR_DIALECTS
from holterbench.signals import InputError, InstrumentError
from tests.support.wired_generator import wired_generator

every_family = pytest.mark.parametrize("name", GENERATOR_DIALECTS)
deep_families = pytest.mark.parametrize(
    "name", ["rigol-dg1000z", "keysight-33500", "siglent-sdg", "tektronix-afg3000"]
)


def lopsided_v(time_s):
    """Spikes of 1.5 V on a wave about -0.3 V, with a period of 2 s."""
    return 1.5 * np.exp(-(((time_s % 2 - 0.7) / 0.02) ** 2)) + 0.2 * np.sin(np.pi * time_s) - 0.3


@pytest.mark.parametrize(
    ("name", "method"),
    [(n, m) for n in GENERATOR_DIALECTS for m in ("sine", "wagner") if "wavegen" not in n],
)
def test_a_live_sweep_finds_a_high_pass(name, method):
    with VirtualBench(Chain((HighPass(3),)), generator=name) as bench:
        resources = bench.generator_resource, bench.scope_resource
        response = sweep(*resources, method, start_hz=7, stop_hz=10).response
        assert not bench.is_driven
    s = 1j * response.frequency_hz
    ratio = response.values / (s / (s + 3) * abs(10j + 3) / 10)
    assert np.abs(ratio) == pytest.approx(1, abs=0.01)
    assert np.degrees(np.angle(ratio)) == pytest.approx(0, abs=0.5)


@deep_families
@pytest.mark.parametrize(("rate_hz", "duration_s"), [(500, 2), (500, 60), (4096, 2)])
def test_samples_loop_at_their_own_level_and_rate(name, rate_hz, duration_s):
    volts = lopsided_v(np.arange(rate_hz * duration_s) / rate_hz)
    with wired_generator(name) as (resource, output_v), open_generator(resource) as generator:
        taken_hz = generator.play_samples(volts, rate_hz)
        generator.set_output(True)
        time_s = np.linspace(0, 2.5 * duration_s, 20011)
        error_v = output_v(time_s) - lopsided_v(time_s * taken_hz / rate_hz)
    assert taken_hz == pytest.approx(rate_hz, rel=1e-4)
    assert np.abs(error_v).max() < 0.01
    assert abs(error_v.mean()) < 6e-4


@pytest.mark.parametrize("name", [name for name in GENERATOR_DIALECTS if "wavegen" not in name])
def test_each_waveform_undoes_the_one_before(name):
    time_s = np.linspace(0, 0.5, 4001)
    tone = np.sin(2 * np.pi * np.arange(40000) / 400)
    with wired_generator(name) as (resource, output_v), open_generator(resource) as generator:
        generator.set_output(True)
        for _ in range(2):
            generator.play_samples(9 + tone, 4000)
            assert np.abs(output_v(time_s) - 9 - np.sin(20 * np.pi * time_s)).max() < 0.005
            generator.set_sine(3, 18)
            assert np.abs(output_v(time_s) - 9 * np.sin(6 * np.pi * time_s)).max() < 0.001
        generator.set_arbitrary(0.25 + 0.5 * tone[:400], 5, 4)
        assert np.abs(output_v(time_s) - 0.5 - np.sin(10 * np.pi * time_s)).max() < 0.005


@every_family
def test_a_waveform_is_right_whatever_byte_order_was_left_set(name):
    time_s = np.linspace(0, 2, 501)
    with (
        wired_generator(name, quirks=["swapped-bytes"]) as (resource, output_v),
        open_generator(resource) as generator,
    ):
        generator.play_samples(lopsided_v(np.arange(8000) / 4000), 4000)
        generator.set_output(True)
        assert np.abs(output_v(time_s) - lopsided_v(time_s)).max() < 0.01


@deep_families
def test_a_deep_table_keeps_100_hz_in_a_period_of_100_s(name):
    time_s = np.arange(99_000, 100_000) / 1000
    with wired_generator(name) as (resource, output_v), open_generator(resource) as generator:
        generator.set_arbitrary(np.sin(2 * np.pi * 10001 * np.arange(131072) / 131072), 0.01, 2)
        generator.set_output(True)
        assert np.abs(output_v(time_s) - np.sin(2 * np.pi * 100.01 * time_s)).max() < 0.035


def test_over_vxi11_siglent_data_keep_their_line_feeds():
    volts = np.r_[-1, 1, np.full(7998, 0x0A0A / 32767)]
    with wired_generator("siglent-sdg", vxi11=True) as (at, output_v), open_generator(at) as sdg:
        sdg.play_samples(volts, 4000)
        sdg.set_output(True)
        assert output_v(np.linspace(0.1, 1.9, 50)) == pytest.approx(volts[-1], abs=1e-6)


def test_line_feeds_are_kept_out_of_siglent_data_without_moving_a_level():
    volts = np.r_[-1, 1, np.full(7998, 0x0A40 / 32767)]
    with wired_generator("siglent-sdg") as (resource, output_v), open_generator(resource) as sdg:
        sdg.play_samples(volts, 4000)
        sdg.set_output(True)
        played_v = output_v((np.arange(100, 140) + 0.25) / 4000)
    assert np.ptp(played_v) == pytest.approx(257 / 32767)
    assert played_v.mean() == pytest.approx(volts[-1], abs=2e-4)


@every_family
def test_what_cannot_be_played_is_named(name):
    with wired_generator(name) as (resource, _), open_generator(resource) as generator:
        for volts, cause in [
            (np.ones(9), "flat"),
            (np.r_[np.arange(9), np.nan], "missing samples"),
            (np.zeros(generator.max_points + 1), f"holds 8 to {generator.max_points} points"),
        ]:
            with pytest.raises(InputError, match=cause):
                generator.play_samples(volts, 360)
        for volts in (np.linspace(-15, 15, 9), np.linspace(9, 12, 9), np.linspace(0, 1e-3, 9)):
            generator.prepare()
            with pytest.raises(InstrumentError, match="but reads back as"):
                generator.play_samples(volts, 360)


@pytest.mark.parametrize(
    ("name", "commands", "error"),
    [
        ("rigol-dg1000z", ":SOUR1:DATA:ARB A,0,0", "-113,"),
        ("rigol-dg1000z", ":SOUR1:VOLT 99", "0,"),
        ("keysight-33500", ":OUTP1:IMP INF", "-113,"),
        ("keysight-33500", ":VOLT 99", "-222,"),
        ("keysight-33500", ":VOLT 1 HZ", "-224,"),
        ("keysight-33500", ":FUNC:ARB NONE", "+785,"),
        ("keysight-33500", 2 * ":DATA:ARB A,0,0,0,0,1,1,1,1;", "+786,"),
        ("siglent-sdg", ":SOUR1:FREQ 5", "-113,"),
        ("siglent-sdg", "C1:BSWV AMP,99,NONSENSE,1", "+0,"),
        ("tektronix-afg3000", ":SOUR1:APPL:SIN 1,1", "0,"),
    ],
)
def test_a_dialect_refuses_or_lets_pass_as_its_instrument_would(name, commands, error):
    with wired_generator(name) as (resource, _), VisaLink(resource) as link:
        link.write(commands)
        assert link.query(":SYST:ERR?").startswith(error)


def test_a_tektronix_reports_an_error_once_its_event_register_is_read():
    with wired_generator("tektronix-afg3000") as (resource, _), VisaLink(resource) as link:
        link.write(":SOUR1:APPL:SIN 1,1;:SOUR1:VOLT 99")
        assert link.query("*ESR?") == "48"
        assert [link.query(":SYST:ERR?")[:4] for _ in range(3)] == ["-113", "-222", '0,"N']
