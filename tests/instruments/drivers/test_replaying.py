"""Transcripts as regression tests. To add one, put its file in tests/transcripts."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from holterbench.chain import Chain
from holterbench.instruments import (
    Connection,
    RigolDS1000Z,
    VirtualBench,
    check_bench,
    open_scope,
    replay_transcript,
    sweep,
)
from holterbench.instruments.visa.transcript import Transcript, block_in, read_transcript
from holterbench.signals import InputError, InstrumentError
from tests.support.cautions import cautioned
from tests.support.faulty_cable import FaultyCable

TESTS = Path(__file__).parents[2]
TRANSCRIPTS = [*TESTS.glob("transcripts/*.log"), TESTS / "samples" / "transcript-v2.log"]


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "check.log"
    with VirtualBench(Chain(), quirks=["stray-preamble", "sines-only"]) as bench:
        resources = bench.generator_vxi11_resource, bench.scope_vxi11_resource
        check_bench(*resources, connection=Connection(transcript=path))
    return path


@pytest.mark.parametrize("path", TRANSCRIPTS, ids=lambda path: path.name)
def test_a_stored_transcript_still_replays(path):
    assert replay_transcript(path) > 2


def test_slow_records_replay_from_before_and_after_the_rigols_precautions(tmp_path):
    connection = Connection(transcript=tmp_path / "both.log")
    with VirtualBench(Chain(), scope="rigol-dho800") as bench:
        with open_scope(bench.scope_resource, connection) as scope:
            scope.horizontal = replace(scope.horizontal, slowest_rate_hz=0)
            assert scope.acquire(50, 1).rate_hz == 20
        earlier = re.sub(r".*(SWE AUTO|WAV:MODE NORM)\n", "", connection.transcript.read_text())
        connection.transcript.write_text(earlier)
        with open_scope(bench.scope_resource, connection) as scope:
            assert scope.acquire(50, 1).rate_hz == 200
    assert replay_transcript(connection.transcript) == 6


def test_bad_replies_and_refusals_replay_as_they_happened(cli, log):
    assert " ? " in log.read_text() and " ! " in log.read_text()
    assert cli("bench", "replay", log, "--json").json["passed"]


def test_a_driver_that_now_sends_something_else_departs(cli, log, monkeypatch):
    monkeypatch.setattr(RigolDS1000Z, "trigger_level_div", 0.0)
    outcome = cli("bench", "replay", log)
    assert outcome.status == 1
    assert re.search(r"line \d+ has > :TRIG:EDGE:LEV 0.2\d*, but the driver has > ", outcome.out)


def test_a_driver_that_now_reads_other_volts_departs(log, tmp_path):
    other = tmp_path / "other.log"
    other.write_text(log.read_text().replace(",0,127\n", ",1,127\n"))
    with pytest.raises(InstrumentError, match=r"has = 6000 samples.* but the driver has = 6000"):
        replay_transcript(other)


def test_a_sweep_with_a_lost_link_and_a_ctrl_c_replays(tmp_path):
    def spoil(point):
        if cable.fired:
            raise KeyboardInterrupt
        cable.arm(":WAV:DATA?", "short")

    connection = Connection(timeout_s=0.25, transcript=tmp_path / "sweep.log")
    with (
        VirtualBench(Chain()) as bench,
        FaultyCable(bench.scope_resource) as cable,
        cautioned("link-interrupted"),
        pytest.raises(KeyboardInterrupt),
    ):
        sweep(bench.generator_resource, cable.resource, connection=connection, on_point=spoil)
    assert replay_transcript(connection.transcript) > 20


def test_a_version_1_transcript_is_added_to_but_holds_nothing_to_replay(cli, tmp_path):
    (old := tmp_path / "old.log").write_text(
        "# holterbench SCPI transcript: > sent, < received, ! fault\n"
        "2026-01-01T00:00:00.000+00:00 TCPIP::192.0.2.7::INSTR > *IDN?\n"
    )
    with pytest.raises(InputError, match="version 1 keep no data"):
        replay_transcript(old)
    cli("bench", "check", "--virtual", "tracker", "--log", old)
    assert replay_transcript(old) > 20


def test_a_block_of_over_a_megabyte_is_read_back(tmp_path):
    block = np.random.default_rng(0).bytes(2_000_000)
    Transcript(tmp_path / "deep.log", "scope").note_block(block)
    (line,) = read_transcript(tmp_path / "deep.log")
    assert block_in(line.text) == block
