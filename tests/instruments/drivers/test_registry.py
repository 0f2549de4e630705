"""A user's own driver, made from public names alone."""

import pytest

from holterbench.chain import Chain
from holterbench.instruments import (
    Generator,
    RigolDS1000Z,
    VirtualBench,
    available_drivers,
    register_driver,
    sweep,
)
from holterbench.instruments.drivers import registry
from holterbench.signals import InputError


@pytest.fixture(autouse=True)
def forget_drivers(monkeypatch):
    monkeypatch.setattr(registry, "_registered", [])
    registry._installed.cache_clear()
    yield
    registry._installed.cache_clear()


class Acme(Generator):
    family = "Acme G-1"
    identifies = "ACME,G1"

    def configure(self):
        self.set_output(False)

    def set_sine(self, frequency_hz, amplitude_vpp):
        self.set_number(":VOLT", amplitude_vpp)
        return self.set_number(":FREQ", frequency_hz)

    def set_output(self, on):
        self.set_word(":OUTP", "ON" if on else "OFF")


def test_a_registered_driver_sweeps():
    assert register_driver(Acme) is available_drivers()["acme-g1"] is Acme
    with VirtualBench(Chain()) as bench:
        bench.generator.on("*IDN?", lambda _: "ACME,G1,0,1")
        result = sweep(bench.generator_resource, bench.scope_resource, start_hz=8, stop_hz=10)
    assert result.output_v_per_mv == pytest.approx(0.8, rel=0.01)


def test_the_command_line_finds_an_installed_driver_past_a_broken_one(cli, tmp_path, monkeypatch):
    (tmp_path / "my_scope.py").write_text(
        "from holterbench.instruments import RigolDS1000Z\n"
        "class Mine(RigolDS1000Z): family = 'My scope'\n"
    )
    (info := tmp_path / "my_scope-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: my-scope\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[holterbench.drivers]\nbroken = my_scope:Absent\nmine = my_scope:Mine\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    outcome = cli("bench", "check", "--virtual", "diagnostic")
    assert (outcome.status, "scope: My scope" in outcome.out) == (0, True)
    assert "driver-not-loaded" in outcome.codes


@pytest.mark.parametrize(
    ("driver", "cause"),
    [
        (dict, "subclass of Generator or Scope"),
        (type("Bare", (Generator,), {"family": "X"}), "lacks identifies, configure, set_output"),
        (type("Odd", (RigolDS1000Z,), {"identifies": "("}), "not a pattern"),
    ],
)
def test_an_incomplete_driver_is_refused(driver, cause):
    with pytest.raises(InputError, match=cause):
        register_driver(driver)
