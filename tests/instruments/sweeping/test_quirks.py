"""With each reported quirk on, a sweep gives the right points, or exits with 3 and the cause."""

import numpy as np
import pytest

from holterbench.chain import Chain, HighPass, LowPass
from holterbench.instruments import Connection, VirtualBench, open_instruments, sweep
from holterbench.instruments.drivers import siglent
from holterbench.instruments.sweeping.injection import inject
from holterbench.instruments.virtual import bench as bench_module
from holterbench.instruments.virtual.bench import GENERATOR_DIALECTS, SCOPE_DIALECTS
from holterbench.instruments.virtual.quirks import QUIRKS
from holterbench.signals import InputError, InstrumentError
from tests.support.cautions import cautioned

RECORDER = Chain((HighPass(5),))
SIGLENT = "siglent-sds1000xe"


def assert_sweeps(bench, chain=RECORDER, **settings):
    settings = {"start_hz": 8, "stop_hz": 10} | settings
    response = sweep(bench.generator_resource, bench.scope_resource, **settings).response
    assert response.values == pytest.approx(chain.response(response.frequency_hz), rel=0.02)
    return response


@pytest.mark.parametrize("scope", SCOPE_DIALECTS)
def test_a_sweep_is_right_with_all_of_a_familys_quirks_at_once(scope, monkeypatch):
    monkeypatch.setattr(bench_module, "_SLOW_FIRST_REPLY_S", 0.01)
    quirks = {name for name, scopes in QUIRKS.items() if scope in scopes or not scopes}
    with VirtualBench(RECORDER, scope=scope, quirks=quirks - {"stays-rolling"}) as bench:
        assert_sweeps(bench)


def test_a_scope_that_stays_in_roll_mode_is_named(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(siglent, "_OVERDUE_MARGIN_S", -1e3)
    bench = "--virtual", "tracker", "--scope-dialect", SIGLENT, "--quirk", "stays-rolling"
    outcome = cli("sweep", *bench, "-o", tmp_path / "r.csv")
    assert (outcome.status, "Roll key" in outcome.err) == (3, True)


@pytest.mark.parametrize("quirk", ["arm-stops", "arm-ignored"])
def test_a_siglent_without_a_mains_trigger_triggers_on_the_signal(quirk):
    with VirtualBench(RECORDER, scope=SIGLENT, quirks=[quirk]) as bench:
        bench.scope.on(":TRSE", lambda _: None)
        assert_sweeps(bench)


def test_without_mains_or_signal_a_siglent_is_forced_at_last(monkeypatch):
    monkeypatch.setattr(siglent, "_OVERDUE_MARGIN_S", 0.0)
    with VirtualBench(RECORDER, scope=SIGLENT) as bench:
        bench.scope.on(":TRSE", lambda _: None)
        with open_instruments(bench.generator_resource, bench.scope_resource) as (_, scope):
            assert np.std(scope.acquire(0.02, 1000).input.volts) < 0.1


def test_the_first_reply_has_a_longer_time_out_than_the_rest(monkeypatch):
    monkeypatch.setattr(bench_module, "_SLOW_FIRST_REPLY_S", 0.4)
    with VirtualBench(RECORDER, quirks=["slow-first-reply"]) as bench:
        with Connection(timeout_s=0.2).open(bench.scope_resource) as patient:
            assert patient.query("*IDN?").startswith("RIGOL")
            with pytest.raises(InstrumentError, match=r"no full reply in 0\.2 s"):
                patient.query(":UNKNOWN?")
        hasty = Connection(timeout_s=0.2, connect_timeout_s=0.2)
        with hasty.open(bench.scope_resource) as scope, pytest.raises(InstrumentError):
            scope.query("*IDN?")


@pytest.mark.parametrize("rail_divisions", [4.8, 3.6, 2.5])
def test_a_converter_that_stops_early_gives_no_wrong_gain(rail_divisions):
    """The range narrows in the stop band, and the sweep then climbs back into the pass band."""
    chain = Chain((LowPass(40, q=0.707),))
    with VirtualBench(chain, scope=SIGLENT, output_v_per_mv=0.9, snr_db=50) as bench:
        codes, rail = bench.scope._codes, 25 * rail_divisions

        def clipped(record, points):
            limit = rail if record.number == 2 else 127
            return np.clip(codes(record, points), 128 - limit, 128 + limit)

        bench.scope._codes = clipped
        assert assert_sweeps(bench, chain, start_hz=10, stop_hz=160, points_per_decade=6)


@pytest.mark.parametrize(
    ("generator", "scope"),
    list(zip([*GENERATOR_DIALECTS, *GENERATOR_DIALECTS], SCOPE_DIALECTS, strict=False)),
)
def test_every_kind_of_reply_is_asked_for_again_if_it_is_malformed(generator, scope):
    def garble_each_first_reply(instrument):
        respond, seen = instrument.respond, set()

        def garbled(message):
            reply, header = respond(message), message[0][0]
            is_first = reply and header not in seen
            seen.add(header)
            return b"\xff?x\n" if is_first and header != b"*OPC?" else reply

        instrument.respond = garbled

    with VirtualBench(RECORDER, generator=generator, scope=scope) as bench:
        for instrument in {bench.generator, bench.scope}:
            garble_each_first_reply(instrument)
        assert_sweeps(bench, start_hz=10)


def test_a_scopes_own_generator_makes_a_bench_on_one_link_and_says_where_it_stops():
    pair = {"generator": "keysight-wavegen", "scope": "keysight-infiniivision"}
    chain = Chain((HighPass(0.05),))
    with VirtualBench(chain, **pair) as bench:
        assert bench.generator_resource == bench.scope_resource
        with cautioned("band-limited"):
            response = assert_sweeps(bench, chain, start_hz=0.05, points_per_decade=6)
        with pytest.raises(InputError, match="cannot play a multisine sweep"):
            sweep(bench.generator_resource, bench.scope_resource, "multisine")
        assert not bench.is_driven
    assert response.frequency_hz[:4] == pytest.approx([0.1, 0.2, 0.3, 0.5])
    assert len(response.cautions) == 1


def test_an_ecg_loop_gets_a_pause_that_suits_a_coarse_generator():
    loop_mv = np.sin(np.linspace(0, 7 * np.pi, 7300)) ** 20  # 7 beats in 7.3 s, and so in 10 s
    with (
        VirtualBench(Chain(), generator="keysight-wavegen") as bench,
        open_instruments(bench.generator_resource, bench.scope_resource) as pair,
    ):
        played = inject(*pair, loop_mv, 1000, 20, 1000).input
    period = round(10 * played.rate_hz)
    first, second = played.samples[: 2 * period].reshape(2, period)
    assert np.std(first - second) < 0.03
    assert first.mean() == pytest.approx(0.73 * loop_mv.mean(), abs=0.005)


def test_a_quirk_that_the_scope_cannot_have_is_refused():
    with pytest.raises(InputError, match="no quirk 'arm-stops'; choose from slow-first-reply"):
        VirtualBench(RECORDER, quirks=["arm-stops"])
