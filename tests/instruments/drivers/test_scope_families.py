"""Every scope driver against its virtual dialect."""

from contextlib import contextmanager

import numpy as np
import pytest

from holterbench.chain import Chain, HighPass, LowPass
from holterbench.instruments import (
    VirtualBench,
    VisaLink,
    VoltageRange,
    open_generator,
    open_scope,
    sweep,
)
from holterbench.instruments.drivers import siglent
from holterbench.instruments.drivers import single_shot_scope as scope_module
from holterbench.instruments.virtual.bench import SCOPE_DIALECTS
from holterbench.instruments.virtual.quirks import QUIRKS
from holterbench.signals import InputError, InstrumentError

LEFT_BY_ANOTHER_USER = {
    "rigol-ds1000z": ":CHAN2:COUP AC;INV 1;:CHAN3:DISP 1;:TIM:MODE ROLL;:STOP;:NONSENSE",
    "rigol-dho800": ":CHAN2:COUP AC;INV 1;:CHAN4:DISP 1;:TIM:ROLL 1;:STOP;:NONSENSE",
    "keysight-infiniivision": ":CHAN2:COUP AC;INV 1;:TIM:MODE ROLL;:WAV:UNS 0;FORM ASC;:NONSENSE",
    "tektronix-tbs": "CH2:COUP AC;INV ON;POS 3;:DAT:WID 2;ENC RPB;STAR 50;:NONSENSE",
    "siglent-sds1000xe": "C2:CPL A1M;INVS ON;:CHDR LONG;WFSU SP,7,NP,10,FP,3;STOP;NONSENSE",
    "rigol-mso5000": ":CHAN2:COUP AC;INV 1;:CHAN3:DISP 1;:TIM:MODE ROLL;:STOP;:NONSENSE",
    "siglent-sds800x-hd": ":CHAN2:COUP AC;INV ON;:WAV:INT 7;STAR 3;:ACQ:MODE XY;:TRIG:STOP",
    "rohde-schwarz-rtb2000": ":CHAN2:COUP ACL;POL INV;POS 3;:TIM:ROLL:AUT ON;:NONSENSE",
}
ARMING_HEADERS = (":RUN", ":SING", ":ACQ:STATE", ":TRMD", ":TRIG:MODE", ":TRIG:RUN")
CODES_PER_DIVISION = {
    "rigol-dho800": 469,
    "rigol-mso5000": 30,
    "siglent-sds800x-hd": 480,
    "rohde-schwarz-rtb2000": 102.4,
}
every_family = pytest.mark.parametrize("family", SCOPE_DIALECTS)


@contextmanager
def playing(family, hz=1.0, before=None, quirks=()):
    """A sine of 0.5 V peak on both channels, standing on 0.6 V on the second."""
    levels = {"output_v_per_mv": 1.0, "output_offset_v": 0.6, "snr_db": 100}
    with VirtualBench(Chain(), scope=family, quirks=quirks, **levels) as bench:
        if before:
            with VisaLink(bench.scope_resource) as link:
                link.query(f"{before};*IDN?")
        with (
            open_generator(bench.generator_resource) as generator,
            open_scope(bench.scope_resource) as scope,
        ):
            scope.set_range(1, scope.range_for(VoltageRange(0, 1.3)))
            scope.set_range(2, scope.range_for(VoltageRange(0.5, 1.5)))
            generator.set_sine(hz, 1.0)
            generator.set_output(True)
            yield bench, scope


def assert_is_the_sine(trace, hz):
    time_s = np.arange(len(trace.input.volts)) / trace.rate_hz
    sine = 0.5 * np.sin(2 * np.pi * hz * (1 + 20e-6) * time_s)
    late = time_s > 0.1
    for waveform, expected in ((trace.input, sine), (trace.output, sine + 0.6)):
        assert not waveform.clipped
        assert np.sqrt(np.mean((waveform.volts - expected)[late] ** 2)) < waveform.step_v


@every_family
def test_a_record_is_right_whatever_another_user_left_set(family):
    with playing(family, before=LEFT_BY_ANOTHER_USER[family]) as (_, scope):
        trace = scope.acquire(3, 500)
    assert trace.duration_s >= 3
    assert trace.rate_hz >= 500
    assert trace.output.step_v == pytest.approx(0.2 / CODES_PER_DIVISION.get(family, 25), rel=1e-3)
    assert_is_the_sine(trace, 1.0)


@pytest.mark.parametrize("family", ["rigol-dho800", "keysight-infiniivision", "rigol-mso5000"])
def test_a_deep_record_is_read_whole(family):
    with playing(family, hz=7.0) as (_, scope):
        trace = scope.acquire(10, 30_000)
    assert len(trace.output.volts) >= 300_000
    assert_is_the_sine(trace, 7.0)


@every_family
def test_clipping_at_either_end_is_flagged(family):
    with playing(family) as (_, scope):
        for centre_v in (0.3, 0.8):
            scope.set_range(2, VoltageRange(centre_v, 0.8))
            trace = scope.acquire(2, 100)
            assert trace.output.clipped
            assert not trace.input.clipped


@every_family
def test_the_record_before_is_never_taken_for_a_new_one(family, monkeypatch):
    with playing(family) as (bench, scope):
        scope.acquire(0.01, 100)
        monkeypatch.setattr(scope_module, "_DEADLINE_MARGIN_S", 0.02)
        for header in ARMING_HEADERS:
            bench.scope.on(header, lambda _: None)
        with pytest.raises(InstrumentError, match=r"not complete|Settings conflict|reads back"):
            scope.acquire(0.01, 100)


@every_family
def test_limits_are_named_and_every_offered_range_is_taken(family):
    with playing(family) as (_, scope):
        with pytest.raises(InputError, match=f"{scope.max_points} points a channel allow"):
            scope.acquire(30, 1.01 * scope.max_rate_hz(30))
        with pytest.raises(InputError, match="its longest record is"):
            scope.acquire(20_000, 1)
        for span_v in (0.004, 0.3, 1.0, 3.0, 7.0):
            for centre_v in (-12.345, 1.2345):
                taken = scope.range_for(VoltageRange(centre_v, span_v))
                assert abs(taken.centre_v - centre_v) + span_v / 2 <= taken.span_v / 2 + 1e-9
                scope.set_range(2, taken)
        with pytest.raises(InstrumentError, match="set to 100 but reads back as 10"):
            scope.set_range(2, VoltageRange(0, 800))


def take_a_shallow_and_a_deep_record(family, quirk):
    with playing(family, quirks=[quirk]) as (_, scope):
        assert_is_the_sine(scope.acquire(2, 100), 1.0)
        assert scope.acquire(3, 2000).rate_hz >= 2000


@pytest.mark.parametrize(
    ("quirk", "family", "cure"),
    [
        *(("stays-single", family, ":TRIG:SWE AUTO") for family in QUIRKS["stays-single"]),
        *(("stale-count", family, ":WAV:MODE NORM") for family in QUIRKS["stale-count"]),
        ("stale-rate", "rohde-schwarz-rtb2000", ":TRIG:A:MODE AUTO"),
        ("auto-roll", "rigol-mso5000", ":TIM:MODE MAIN"),
        ("left-segmented", "keysight-infiniivision", ":ACQ:MODE RTIM"),
        ("left-segmented", "siglent-sds800x-hd", ":ACQ:SEQ OFF"),
    ],
)
def test_a_state_that_defeats_a_setting_is_left_first(quirk, family, cure, monkeypatch):
    take_a_shallow_and_a_deep_record(family, quirk)
    write = VisaLink.write
    monkeypatch.setattr(VisaLink, "write", lambda link, text: text == cure or write(link, text))
    if quirk == "left-segmented":  # the shot never ends, so allow 0.2 s in place of 14
        monkeypatch.setattr(scope_module, "_DEADLINE_MARGIN_S", -3.8)
    with pytest.raises(InstrumentError, match=r"reads back|samples|not complete"):
        take_a_shallow_and_a_deep_record(family, quirk)


@every_family
@pytest.mark.parametrize("quirk", ["short-block", "swapped-bytes"])
def test_a_transfer_is_whole_and_in_order(family, quirk):
    with playing(family, quirks=[quirk]) as (_, scope):
        assert_is_the_sine(scope.acquire(2, 100), 1.0)


def test_a_siglent_that_keeps_the_high_byte_first_is_read_as_its_descriptor_says():
    with playing("siglent-sds800x-hd") as (_, scope):
        scope.set_word(":WAV:BYT", "MSB")
        assert_is_the_sine(scope.acquire(2, 100), 1.0)


@pytest.mark.parametrize("family", QUIRKS["rate-floor"])
@pytest.mark.parametrize("duration_s", [20, 200])
def test_a_long_record_is_deep_enough_for_the_slowest_sample_rate(family, duration_s):
    with playing(family, hz=0.1, quirks=["rate-floor"]) as (_, scope):
        assert scope.acquire(duration_s, 1).duration_s == pytest.approx(duration_s)


def test_a_siglent_record_is_read_in_parts_that_join(monkeypatch):
    monkeypatch.setattr(siglent, "_POINTS_PER_READ", 3000)
    with playing("siglent-sds800x-hd", hz=7.0) as (_, scope):
        assert_is_the_sine(scope.acquire(1, 10_000), 7.0)


@pytest.mark.filterwarnings("error::holterbench.signals.HolterbenchWarning")
@pytest.mark.parametrize("family", list(SCOPE_DIALECTS)[1:])  # test_sweep.py has the first
def test_a_sweep_is_within_2_percent_and_1_degree(family):
    with VirtualBench(Chain((HighPass(0.2), LowPass(60))), scope=family) as bench:
        band = {"start_hz": 0.1, "stop_hz": 40, "points_per_decade": 6}
        response = sweep(bench.generator_resource, bench.scope_resource, "sine", **band).response

    def closed_form(hz):
        return 1j * hz / (0.2 + 1j * hz) / (1 + 1j * hz / 60)

    ratio = response.values / closed_form(response.frequency_hz) * abs(closed_form(10))
    assert np.abs(np.abs(ratio) - 1).max() < 0.02
    assert np.abs(np.angle(ratio, deg=True)).max() < 1
