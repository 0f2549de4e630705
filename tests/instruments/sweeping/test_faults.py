"""Each injected fault recovers or names its cause, gives no wrong point, and leaves all off."""

import signal
from dataclasses import replace

import numpy as np
import pytest

from holterbench.chain import Chain, HighPass
from holterbench.instruments import (
    Connection,
    Journal,
    SweepPlan,
    VirtualBench,
    open_generator,
    sweep,
)
from holterbench.instruments.drivers import opening
from holterbench.instruments.sweeping import procedure
from holterbench.signals import HolterbenchWarning, InputError, InstrumentError
from tests.support.cautions import cautioned
from tests.support.faulty_cable import FaultyCable

BAND = {"start_hz": 6, "stop_hz": 10}
PLAN = SweepPlan(**BAND)
IMPATIENT = Connection(timeout_s=0.25, connect_timeout_s=0.25)


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(procedure, "_RETRY_PAUSES_S", (0.0, 0.0))
    monkeypatch.setattr(opening, "_RECONNECT_PAUSES_S", (0.0, 0.0))
    with VirtualBench(Chain((HighPass(5),))) as running:
        yield running
        assert not running.is_driven


def run(bench, **settings):
    return sweep(bench.generator_resource, bench.scope_resource, **BAND, **settings)


def once(action):
    pending = [action]
    return lambda _: pending and pending.pop()()


def set_gain(bench, volts_per_mv):
    bench._wiring._levels = replace(bench._wiring._levels, output_v_per_mv=volts_per_mv)


def assert_right(result):
    hz = result.response.frequency_hz
    assert hz == pytest.approx([6, 7.943, 10])
    true = 1j * hz / (5 + 1j * hz)
    assert result.response.values == pytest.approx(true / abs(true[-1]), rel=0.006)


@pytest.mark.parametrize(
    ("role", "command", "fault"),
    [
        ("scope", ":TRIG:STAT?", "silence"),
        ("scope", ":WAV:DATA?", "late"),
        ("scope", ":WAV:DATA?", "short"),
        ("scope", ":WAV:PRE?", "drop"),
        ("generator", "?", "late"),
        ("generator", "?", "drop"),
    ],
)
def test_a_sweep_recovers_from_a_fault_in_transit(bench, role, command, fault):
    resources = {"generator": bench.generator_resource, "scope": bench.scope_resource}
    with FaultyCable(resources[role]) as cable, cautioned("link-interrupted"):
        resources[role] = cable.resource
        arm = once(lambda: cable.arm(command, fault))
        result = sweep(*resources.values(), **BAND, connection=IMPATIENT, on_point=arm)
    assert cable.fired
    assert_right(result)


def test_a_pulled_cable_is_named_and_the_sweep_resumes_without_its_finished_points(bench, tmp_path):
    with FaultyCable(bench.generator_resource) as cable:
        resources, pull = (cable.resource, bench.scope_resource), lambda _: cable.arm("?", "pull")
        with (
            pytest.raises(InstrumentError, match="reconnecting did not help"),
            pytest.warns(HolterbenchWarning) as warned,
        ):
            sweep(
                *resources, **BAND, connection=IMPATIENT, journal=Journal(tmp_path), on_point=pull
            )
        assert bench.is_driven
        assert warned[0].message.args[0].code == "output-may-be-on"
        cable.mend()
        new = []
        journal = Journal(tmp_path, resume=True)
        assert_right(sweep(*resources, **BAND, journal=journal, on_point=new.append))
    assert [point.frequency_hz for point in new] == [7.943, 6]


def test_the_output_goes_off_over_a_new_connection_despite_a_second_ctrl_c(bench):
    with (
        FaultyCable(bench.generator_resource) as cable,
        pytest.raises(KeyboardInterrupt),
        open_generator(cable.resource, IMPATIENT) as generator,
    ):
        generator.set_sine(10, 1)
        generator.set_output(True)
        assert bench.is_driven
        cable.arm("OFF", "drop")
        close = generator.link.close
        generator.link.close = lambda: (signal.raise_signal(signal.SIGINT), close())
        raise KeyboardInterrupt
    assert cable.fired


@pytest.mark.parametrize(
    ("role", "header", "reply", "cause"),
    [
        ("generator", ":SOUR1:APPL?", '"SIN,10,1,0,0"', "7.943 but reads back as 10"),
        ("scope", ":TIM:MAIN:SCAL?", "0.05", "reads back as 0.05"),
        ("scope", ":WAV:DATA?", "#14abcd", "got 4"),
    ],
)
def test_a_clamped_setting_or_a_short_record_is_named(bench, tmp_path, role, header, reply, cause):
    spoil = once(lambda: getattr(bench, role).on(header, lambda _: reply))
    with pytest.raises(InstrumentError, match=cause):
        run(bench, journal=Journal(tmp_path), on_point=spoil)
    assert len(Journal(tmp_path, resume=True)) == 1


def test_an_unknown_instrument_is_named_and_sent_nothing_else(bench, tmp_path):
    bench.generator.on("*IDN?", lambda _: "ACME,Z9,0,1")
    with pytest.raises(InstrumentError, match="no generator driver for 'ACME"):
        run(bench, connection=Connection(transcript=tmp_path / "log"))
    lines = (tmp_path / "log").read_text().splitlines()[1:]
    assert [line.split(" ", 2)[2][:13] for line in lines] == [
        "> *IDN?",
        "< ACME,Z9,0,1",
        "! no generato",
    ]


@pytest.mark.parametrize("method", ["sine", "multisine"])
def test_a_lead_that_falls_out_gives_no_point(bench, tmp_path, method):
    unplug = once(lambda: set_gain(bench, 0.0))
    with pytest.raises(InstrumentError, match="no usable signal"):
        sweep(
            bench.generator_resource,
            bench.scope_resource,
            method,
            start_hz=6,
            stop_hz=12,
            journal=Journal(tmp_path),
            on_point=unplug,
        )
    assert len(Journal(tmp_path, resume=True)) == 1


def test_a_sweep_is_not_resumed_with_another_gain_plan_or_scope(bench, tmp_path):
    points = []

    def interrupt(point):
        points.append(point)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(bench, journal=Journal(tmp_path), on_point=interrupt)
    assert not bench.is_driven
    [kept] = Journal(tmp_path, resume=True).points_for(PLAN)
    assert np.array_equal(kept.trace.output.volts, points[0].trace.output.volts)
    set_gain(bench, 0.82)
    with pytest.raises(InstrumentError, match=r"changed by 2\.\d%"):
        run(bench, journal=Journal(tmp_path, resume=True))
    with pytest.raises(InputError, match=r"amplitude_mv 1\.0, not 2"):
        run(bench, journal=Journal(tmp_path, resume=True), amplitude_mv=2)
    bench.scope.on("*IDN?", lambda _: "RIGOL TECHNOLOGIES,DS1054Z,OTHER,1")
    with pytest.raises(InputError, match="begun with scope"):
        run(bench, journal=Journal(tmp_path, resume=True))


def test_a_damaged_point_is_measured_again(bench, tmp_path):
    run(bench, journal=Journal(tmp_path))
    file = tmp_path / "point-0002.npz"
    file.write_bytes(file.read_bytes()[:3000])
    with cautioned("damaged-journal"):
        assert_right(run(bench, journal=Journal(tmp_path, resume=True)))


def test_the_amplitude_limit_holds_before_an_instrument_is_opened(bench, tmp_path):
    with pytest.raises(InputError, match="over the limit of 2 mV"):
        run(bench, amplitude_mv=2.1, limit_mv=2, connection=Connection(transcript=tmp_path / "log"))
    assert not list(tmp_path.iterdir())
