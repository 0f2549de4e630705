import time

import numpy as np
import pytest
from scipy.signal import lsim

from holterbench.chain import Chain, HighPass, Saturation
from holterbench.instruments import VirtualBench, VisaLink, VoltageRange, open_generator, open_scope
from holterbench.instruments.virtual.scpi import take_message


def first_record(chain, hz, duration_s, vpp=1.0, span_v=1.6, rate_hz=250, **settings):
    """What the scope sees from the moment that the generator comes on."""
    settings = {"output_v_per_mv": 1.0, "output_offset_v": 0.0, "snr_db": 100} | settings
    with (
        VirtualBench(chain, **settings) as bench,
        open_generator(bench.generator_resource) as generator,
        open_scope(bench.scope_resource) as scope,
    ):
        scope.set_range(1, VoltageRange(0, 8))
        scope.set_range(2, VoltageRange(0, span_v))
        generator.set_sine(hz, vpp)
        generator.set_output(True)
        trace = scope.acquire(duration_s, rate_hz)
        assert bench.elapsed_s == pytest.approx(trace.duration_s)
        return trace


def test_the_output_settles_as_the_differential_equation_says():
    trace = first_record(Chain((HighPass(0.2, q=2),)), 0.3, 12)
    time_s = np.arange(len(trace.output.volts)) / trace.rate_hz
    corner = 2 * np.pi * 0.2
    system = ([1, 0, 0], [1, corner / 2, corner**2])
    expected = lsim(system, 0.5 * np.sin(2 * np.pi * 0.3 * time_s), time_s)[1]
    assert np.std(trace.output.volts - expected) < 0.8 * trace.output.step_v
    # Too short a wait does give a wrong answer.
    assert np.ptp(expected[time_s < 3]) < 0.8 * np.ptp(expected[time_s > 8])


def test_noise_is_30_db_below_a_sine_of_1_mv():
    output = first_record(Chain(), 1, 60, vpp=0.002, span_v=0.16, snr_db=30).output
    assert 20 * np.log10(8**-0.5 / output.volts.std()) == pytest.approx(30, abs=0.5)


def test_the_recorder_saturates_and_the_scope_quantises_and_clips():
    limited = first_record(Chain((Saturation(0.5, 50),)), 5, 1, vpp=4).output
    assert limited.volts.max() == pytest.approx(0.5, abs=0.03)
    assert not limited.clipped
    clipped = first_record(Chain(), 5, 1, vpp=4).output
    assert clipped.clipped
    assert len(np.unique(clipped.volts)) == 256


def test_a_deep_record_is_read_in_parts_that_join():
    trace = first_record(Chain(), 1, 1.2, rate_hz=500_000)
    expected = 0.5 * np.sin(2 * np.pi * np.arange(600_000) / 500_000)
    assert np.abs(trace.output.volts - expected).max() < 4 * trace.output.step_v


def test_a_record_depends_on_the_seed_and_not_on_the_hosts_pace():
    started = time.monotonic()
    slow = first_record(Chain(), 5, 6, snr_db=30, clock_speed=30).output.volts
    assert time.monotonic() - started >= 6 / 30
    assert np.array_equal(slow, first_record(Chain(), 5, 6, snr_db=30).output.volts)
    assert not np.array_equal(slow, first_record(Chain(), 5, 6, snr_db=30, seed=1).output.volts)


def test_the_dialects_take_long_forms_and_refuse_what_an_instrument_would():
    with VirtualBench(Chain()) as bench, VisaLink(bench.scope_resource) as scope:
        assert bench.scope_resource.startswith("TCPIP::127.0.0.1::")
        assert scope.query(":channel2:probe 1;SCALe 99;SCAL?;*OPC?") == "1.000000e+01;1"
        for command, code in [
            (":CHANN1:SCAL 1", -113),
            (":CHAN1:SCAL x", -224),
            (":STOP;:ACQ:MDEP 12000", -221),
        ]:
            scope.write(command)
            assert scope.query(":SYST:ERR?").startswith(f"{code},")
        assert scope.query_block(":WAV:DATA?") == b""


def test_a_load_setting_of_50_ohm_doubles_the_level_into_an_open_circuit():
    with VirtualBench(Chain()) as bench, VisaLink(bench.generator_resource) as generator:
        generator.write(":OUTP1:LOAD 50;:APPL:SIN 10,1;:OUTP1:IMP INF")
        assert generator.query(":APPL?").startswith('"SIN,1.000000E+01,2.000000E+00')


def test_a_block_may_hold_separators_and_arrive_in_pieces():
    message = b":DATA A, #15\n;,# \n"
    assert all(take_message(message[:cut]) is None for cut in range(len(message)))
    assert take_message(message + b"*I") == ([[b":DATA", b"A", b"\n;,# "]], b"*I")


def test_a_tape_runs_through_a_silence_and_starts_afresh_after_a_replay():
    levels = {"output_v_per_mv": 1.0, "output_offset_v": 0.0, "snr_db": 100}
    with (
        VirtualBench(Chain(), tape=True, **levels) as bench,
        open_generator(bench.generator_resource) as generator,
        open_scope(bench.scope_resource) as scope,
    ):
        scope.set_range(2, VoltageRange(0, 1.6))

        def replayed_vpp(*played_vpp):
            for vpp in played_vpp:
                generator.set_sine(10, vpp)
                for on in (True, False):
                    generator.set_output(on)
                    bench.wait(3)
            record = scope.acquire(12, 500)
            starts = (round(second * record.rate_hz) for second in (3, 6.5, 10))
            return [np.ptp(record.output.volts[start : start + 200]) for start in starts]

        assert replayed_vpp(1.0, 0.5) == pytest.approx([1.0, 0, 0.5], abs=0.07)
        assert replayed_vpp(0.25) == pytest.approx([0.25, 0, 0], abs=0.07)
