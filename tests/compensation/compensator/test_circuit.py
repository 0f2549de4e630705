import re
import shutil
import subprocess

import numpy as np
import pytest

from holterbench.compensation.compensator.circuit import (
    CircuitSection,
    CompensatorCircuit,
    choose_parts,
    netlist,
)
from holterbench.compensation.compensator.network import LagNetwork, LagSection
from holterbench.signals import InputError

IWAO = LagNetwork((LagSection(0.4, 3.2),))
FREQUENCY_HZ = np.geomspace(0.5, 5, 9)


def rounded(network, speed, series):
    def errors(other):
        return np.abs(other.response(FREQUENCY_HZ) - network.response(FREQUENCY_HZ))

    return choose_parts(network, errors, speed=speed, series=series, max_gain=20)


@pytest.mark.parametrize("speed", [1, 32.59, 60, 480])
@pytest.mark.parametrize(("series", "within"), [("E24", 0.05), ("e96", 0.015)])
def test_parts_are_buildable_and_scaled_to_the_speed(speed, series, within):
    (section,) = rounded(IWAO, speed, series).sections
    assert 4e3 < section.rg_ohm < section.rf_ohm <= 1.1e6
    assert 1e-9 <= section.cf_farad <= 1e-5
    parallel_ohm = 1 / (1 / section.rf_ohm + 1 / section.rg_ohm)
    assert parallel_ohm * section.cf_farad == pytest.approx(0.4 / speed, rel=within)


def test_an_impossible_speed_is_refused():
    with pytest.raises(InputError, match="replay speed"):
        rounded(IWAO, 1e9, "E96")


def test_offsets_add_through_the_sections():
    circuit = CompensatorCircuit(
        (CircuitSection(3e5, 1e5, 1e-7), CircuitSection(1e5, 1e5, 1e-7)), 60, "E24"
    )
    assert circuit.own_offset_mv == pytest.approx(4 * 2 + 2)
    assert circuit.most_input_offset_mv == pytest.approx((6000 - 10) / 8)


def test_a_name_stays_a_comment():
    circuit = rounded(IWAO, 60, "E96")
    plain, odd = (netlist(circuit, n).splitlines() for n in ("a", "µ\n.end\r\u2028R9 out 0 1\\\\"))
    assert odd[1].startswith("* Recorder: ")
    assert odd[1].isascii()
    assert odd[2:] == plain[2:]


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.parametrize(
    ("network", "speed"),
    [(IWAO, 60), (LagNetwork((LagSection(0.4, 1.2), LagSection(4.0, 20.0))), 1)],
)
def test_ngspice_gives_the_designed_response(tmp_path, network, speed):
    circuit = rounded(network, speed, "E96")
    (tmp_path / "network.cir").write_text(netlist(circuit, "two\nlines"))
    run = subprocess.run(
        ["ngspice", "-b", "network.cir"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    rows = re.findall(r"^\d+\t(\S+)\t(\S+)\t(\S+)", run.stdout, re.MULTILINE)
    replay_hz, gain, phase = np.array(rows, dtype=float).T
    assert len(rows) > 100
    simulated = gain * np.exp(1j * phase)
    assert np.abs(simulated / circuit.network.response(replay_hz / speed) - 1).max() < 0.003
    assert np.abs(simulated / network.response(replay_hz / speed) - 1).max() < 0.04
