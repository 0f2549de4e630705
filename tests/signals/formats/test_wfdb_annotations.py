from dataclasses import replace

import numpy as np
import pytest
import wfdb

from holterbench.chain.tape.inputs import mark_times_s
from holterbench.signals import (
    Event,
    InputError,
    ReadOptions,
    Recording,
    Signal,
    read_annotations,
    read_recording,
    write_recording,
)
from holterbench.signals.formats.wfdb.annotations import Annotation, write_annotations
from tests.support.cautions import cautioned


def test_wfdb_python_reads_our_annotations(tmp_path):
    marks = [
        Annotation(0, "N"),
        Annotation(1023, "V"),
        Annotation(1023, "s", 1, "(ST1-"),
        Annotation(2047, "s", 1, "AST1-200"),
        Annotation(90_000_000, "Q"),
    ]
    write_annotations(tmp_path / "r.qrs", marks, 199.45)
    read = wfdb.rdann(str(tmp_path / "r"), "qrs")
    assert list(zip(read.sample, read.symbol, read.chan, read.aux_note, strict=True)) == marks
    assert read.fs == 199.45


def assert_as_wfdb_reads(record, annotator):
    ours, theirs = read_annotations(record, annotator), wfdb.rdann(str(record), annotator)
    assert ours.sample.tolist() == theirs.sample.tolist()
    assert ours.symbol.tolist() == theirs.symbol
    assert ours.channel.tolist() == theirs.chan.tolist()
    assert ours.note.tolist() == [note.split("\0")[0].strip() for note in theirs.aux_note]
    assert ours.rate_hz == theirs.fs


def test_every_symbol_reads_as_wfdb_wrote_it(tmp_path):
    random = np.random.default_rng(0)
    symbols = wfdb.io.annotation.ann_label_table["symbol"].tolist()[1:] * 3
    fields = {name: random.integers(3, size=len(symbols)) for name in ("chan", "num", "subtype")}
    samples = np.cumsum(
        random.choice([0, 1, 1023, 1024, 59 << 10, 63 << 10, 1 << 16], len(symbols))
    )
    notes = random.choice(["", "", "(N", "odd"], len(symbols)).tolist()
    wfdb.wrann(
        "r", "atr", samples + 1, symbols, aux_note=notes, fs=360, write_dir=str(tmp_path), **fields
    )
    assert_as_wfdb_reads(tmp_path / "r", "atr")


@pytest.mark.parametrize("name", ["mitdb/207.atr", "qtdb/sel102.q1c", "ltstdb/s20341.sta"])
def test_real_annotations_read_as_in_wfdb(data, name):
    assert_as_wfdb_reads((data / name).with_suffix(""), name[-3:])


@pytest.fixture
def record(tmp_path):
    write_recording(Recording((Signal.from_array(np.zeros(1000), 250),)), tmp_path / "r.hea")
    marks = [Annotation(25, "+", note="(AFIB"), Annotation(50, "N"), Annotation(500, "~")]
    write_annotations(tmp_path / "r.atr", marks, 250)
    return tmp_path / "r.hea"


def test_what_is_not_a_beat_becomes_an_event(record):
    assert read_recording(record).events == (Event(0.1, "(AFIB"), Event(2, "signal quality change"))
    assert read_recording(record, ReadOptions(annotator="none")).events == ()
    assert len(read_annotations(record).events(beats=True)) == 3


def test_damaged_annotations_cost_the_recording_only_if_they_were_asked_for(record):
    record.with_suffix(".atr").write_bytes(record.with_suffix(".atr").read_bytes()[:-2])
    with cautioned("data-left-out"):
        assert read_recording(record).events == ()
    with pytest.raises(InputError, match="cut short"):
        read_recording(record, ReadOptions(annotator="atr"))


@pytest.mark.parametrize("suffix", ["hea", "edf", "wav"])
def test_an_annotation_is_no_press_of_the_button_even_in_a_copy(record, suffix):
    annotated = read_recording(record)
    copy = record.with_name(f"copy.{suffix}")
    write_recording(replace(annotated, events=(*annotated.events, Event(3, "pain"))), copy)
    assert read_recording(copy).events[:2] == annotated.events
    assert mark_times_s(read_recording(copy), (), 4) == [3]
