import json
import re
import shutil
import warnings
import zlib
from base64 import b64decode
from dataclasses import astuple, replace
from datetime import time
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb
from numpy.testing import assert_allclose

from holterbench.signals import (
    Event,
    InputError,
    ReadOptions,
    Recording,
    Signal,
    read_recording,
    write_recording,
)
from holterbench.signals.cautions import Caution, pass_on, withheld
from holterbench.signals.formats.binary import library_silenced
from holterbench.signals.formats.conversion import convert
from holterbench.signals.formats.overrides import slowed
from holterbench.signals.lineage import AppliedCorrection, StatedFilters
from tests.support.cautions import cautioned, codes

SAMPLES = Path(__file__).parents[2] / "samples"
SUFFIXES = ["hea", "edf", "bdf", "wav", "flac", "csv", "tsv"]
HZ = np.array([0.1, 1.0, 10.0])
FILTERS = StatedFilters(0.5, 40, 0)
POOR = Caution("poor-fit", "poor fit: " + "it is 30 µV  out; " * 20 + "measure again")
CLIPPED = Caution("clipped", "II is clipped", "II", (1.0, 2.5))


def errors(corner_hz):
    return lambda hz: np.array([0.1 / (1 + 1j * hz / corner_hz), 1e-3j * hz])


def size(function):
    return np.linalg.norm(function(HZ), axis=0)


def lead(name, corner_hz=1.0, **known):
    signal = Signal.from_array(np.sin(np.arange(1000) / corner_hz), 250, "mV", name)
    return replace(signal, correction=AppliedCorrection("m", "iwao", errors(corner_hz)), **known)


def corrected():
    signals = (
        lead("V5", stated_filters=FILTERS, transducer="AgAgCl electrode"),
        lead("II", 5.0, checks=(lambda: [CLIPPED],)),
        Signal.from_array(np.full(1000, 6.5), 250, "pH", "ph"),
    )
    return Recording(signals, "a", time(8), events=(Event(1, "pain"),), cautions=(POOR,))


def write(recording, path, **options):
    with withheld():
        write_recording(recording, path, **options)
    return path


def read(path, **options):
    with withheld():
        return read_recording(path, ReadOptions(**options))


def assert_whole(recording):
    v5, ii, ph = recording.signals
    assert [c.summary() for c in recording.cautions] == [POOR.summary(), CLIPPED.summary()]
    assert (v5.stated_filters, v5.transducer) == (FILTERS, "AgAgCl electrode")
    assert (ii.correction.model, ii.correction.method, ii.transducer) == ("m", "iwao", "")
    assert (ph.correction, ph.stated_filters) == (None, StatedFilters())
    assert_allclose(size(v5.correction.errors), size(errors(1)), rtol=0.03)
    assert_allclose(size(ii.correction.errors), size(errors(5)), rtol=0.03)
    assert [comment[:13] for comment in recording.comments] == [
        "corrected for",
        "caution: poor",
        "caution: II i",
    ]
    assert (recording.start_time, recording.events) == (time(8), (Event(1, "pain"),))


def test_all_is_kept_once_through_every_format(tmp_path):
    recording, tables = corrected(), set()
    for number, suffix in enumerate([*SUFFIXES, "hea"]):
        path = write(recording, tmp_path / f"{number}.{suffix}")
        with cautioned("poor-fit", "clipped") as warned:
            recording = read_recording(path)
        assert len(warned) == 2
        assert_whole(recording)
        tables.add(recording.signals[0].correction.errors)
    assert len(tables) == 1


@pytest.mark.parametrize("suffix", ["hea", "edf", "wav", "csv"])
def test_version_1_opens_whole(suffix):
    assert_whole(read(SAMPLES / f"recording-notes-v1.{suffix}"))


@pytest.mark.parametrize("suffix", ["hea", "edf", "wav", "csv"])
def test_a_file_from_before_the_notes_has_its_correction_and_cautions(suffix, tmp_path):
    old = read(SAMPLES / f"recording-comments.{suffix}")
    for recording in (old, read(write(old, tmp_path / "again.edf"))):
        v5, ph = recording.signals
        assert astuple(v5.correction) == ("mine", "phase", None, None, ())
        assert (ph.correction, v5.transducer, len(v5), v5.rate_hz) == (None, "", 23, 199.45)
        assert (codes(recording), len(recording.comments)) == (["poor-fit", "uncoded"], 3)


@pytest.mark.parametrize("suffix", ["hea", "edf", "wav", "csv"])
def test_checks_run_after_the_samples_and_warn_once(tmp_path, suffix):
    reads = []
    signal = Signal(lambda start, stop: reads.append(start) or np.zeros(stop - start), 10, 250)
    signal = replace(signal, checks=(lambda: [CLIPPED if reads else POOR],))
    with cautioned("clipped") as warned:
        write_recording(Recording((signal,)), tmp_path / f"a.{suffix}")
    assert (len(warned), codes(read(tmp_path / f"a.{suffix}"))) == (1, ["clipped"])


def test_a_bad_checksum_reaches_an_excerpts_file(exports, tmp_path):
    with cautioned("bad-checksum") as warned:
        converted = convert(str(exports / "wfdb_bad_checksum"), str(tmp_path / "a.csv"), end_s=0.1)
    assert len(warned) == 1
    assert codes(converted) == codes(read(tmp_path / "a.csv")) == ["bad-checksum"]


def test_every_segments_checksum_is_checked(exports, tmp_path):
    for part in ("wfdb_part", "wfdb_bad_checksum"):
        for suffix in ("hea", "dat"):
            shutil.copy(exports / f"{part}.{suffix}", tmp_path)
    sound, bad = (read(exports / part).signals[0] for part in ("wfdb_part", "wfdb_bad_checksum"))
    lines = f"m/2 1 {bad.rate_hz:g}", f"wfdb_part {len(sound)}", f"wfdb_bad_checksum {len(bad)}"
    (tmp_path / "m.hea").write_text("\n".join(lines))
    with cautioned("bad-checksum"):
        assert codes(read_recording(tmp_path / "m").all_cautions()) == ["bad-checksum"]


def test_leads_with_equal_errors_share_one_table(tmp_path):
    i, ii = read(write(Recording((lead("I"), lead("II"))), tmp_path / "a.hea")).signals
    assert i.correction.errors is ii.correction.errors
    pieces = re.findall(r"notes v1 \S+ (.*)", (tmp_path / "a.hea").read_text())
    document = json.loads(zlib.decompress(b64decode("".join(pieces))).partition(b"\n")[0])
    assert len(document["error_tables"]) == 1


def test_of_two_commented_corrections_the_last_stands(tmp_path):
    comments = "corrected for a at x1, method phase", "corrected for b at x1, method iwao"
    twice = Recording((Signal.from_array([1, 2], 250),), comments=comments)
    assert read(write(twice, tmp_path / "a.hea")).signals[0].correction.model == "b"


def test_a_late_cautions_span_moves_with_the_speed():
    assert slowed(corrected(), 2).signals[1].all_cautions()[0].span_s == (2, 5)


def test_coarse_steps_are_stored(tmp_path):
    write(Recording((Signal.from_array([0, 1000], 1, name="I"),)), tmp_path / "a.edf")
    assert [(c.code, c.lead) for c in read(tmp_path / "a.edf").cautions] == [("coarse-steps", "I")]


def test_what_is_known_follows_its_channel(tmp_path):
    source = write(corrected(), tmp_path / "a.hea")
    with cautioned("poor-fit"):
        convert(source, tmp_path / "b.edf", channels="ph,V5", start_s=1, rate_hz=100)
    recording = read(tmp_path / "b.edf")
    ph, v5 = recording.signals
    assert (codes(recording), ph.correction, v5.stated_filters) == (["poor-fit"], None, FILTERS)
    assert_allclose(size(v5.correction.errors), size(errors(1)), rtol=0.03)


def test_a_caution_follows_a_lead_that_edf_renames(tmp_path):
    long = lead("modified chest lead V₅", stated_filters=StatedFilters(1 / 3, other="é" * 90))
    found = Caution("clipped", "it is clipped", long.name)
    recording = read(write(Recording((long,), cautions=(found,)), tmp_path / "a.edf"))
    assert recording.cautions[0].lead == recording.signals[0].name == "modified chest l"
    assert recording.signals[0].stated_filters == long.stated_filters


def test_a_replays_speed_moves_spans_and_corners_and_spoils_a_correction(tmp_path):
    source = write(corrected(), tmp_path / "a.hea")
    with cautioned("poor-fit", "clipped", "corrected-at-other-rate"):
        convert(source, tmp_path / "b.hea", speed=2)
    recording = read(tmp_path / "b.hea")
    assert recording.cautions[1].span_s == (2, 5)
    assert recording.signals[0].stated_filters == StatedFilters(0.25, 20, 0)
    retimed = read(source, sample_rate_hz=251)
    assert (retimed.signals[0].stated_filters, len(retimed.cautions)) == (FILTERS, 2)


@pytest.mark.parametrize("channels", [[1], [1, 0, 2], [0]])
def test_channels_that_another_program_picked_keep_their_own_notes(tmp_path, channels):
    write(corrected(), tmp_path / "a.hea")
    record = wfdb.rdrecord(tmp_path / "a", channels=channels)
    wfdb.wrsamp(
        "b",
        250,
        record.units,
        record.sig_name,
        record.p_signal,
        fmt=["16"] * len(channels),
        comments=[comment for comment in record.comments if "notes" in comment],
        write_dir=tmp_path,
    )
    picked = read(tmp_path / "b.hea")
    expected = errors(5 if channels[0] == 1 else 1)
    assert_allclose(size(picked.signals[0].correction.errors), size(expected), rtol=0.03)
    assert ("clipped" in codes(picked)) == (1 in channels)


def test_other_programs_read_the_files(tmp_path):
    recording = corrected()
    header = write(recording, tmp_path / "a.hea").read_bytes()
    assert max(map(len, header.splitlines(keepends=True))) <= 255
    assert "corrected for m, method iwao" in wfdb.rdrecord(tmp_path / "a").comments
    with pyedflib.EdfReader(str(write(recording, tmp_path / "a.edf"))) as file:
        assert_allclose(file.readSignal(0), recording.signals[0].samples, atol=1e-4)
        assert file.getPrefilter(0) == "HP:0.5Hz LP:40Hz N:off"
        assert [file.getTransducer(n) for n in (0, 1)] == ["AgAgCl electrode", ""]
        texts = file.readAnnotations()[2]
    assert set(texts) == {each.text for each in edfio.read_edf(tmp_path / "a.edf").annotations}
    table = pd.read_csv(write(recording, tmp_path / "a.csv"))
    assert list(table) == ["time_s", "V5 (mV)", "II (mV)", "ph"]


def test_edf_needs_no_notes_for_what_its_own_fields_hold(tmp_path):
    plain = replace(corrected().signals[0], correction=None)
    assert not edfio.read_edf(write(Recording((plain,)), tmp_path / "a.edf")).annotations


def test_a_long_edf_grows_little_and_keeps_its_notes_when_cut(tmp_path):
    signal = replace(lead("V5"), reader=lambda start, stop: np.zeros(stop - start), length=150_000)
    content = write(Recording((signal,), cautions=(POOR,)), tmp_path / "a.edf").read_bytes()
    assert len(content) < 1.15 * 2 * len(signal)
    (tmp_path / "a.edf").write_bytes(content[: len(content) // 5])
    assert codes(read(tmp_path / "a.edf")) == ["cut-short", "poor-fit"]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        (r"# holterbench notes v1 2/.*\n", ""),
        (r"# holterbench notes v1 (\d+)/\1 .*\n", ""),
        (r"(notes v1 2/\d+ ...)....", r"\1AAAA"),
        (r"\S{4}(\n# holterbench event)", r"\1"),  # the end of zlib's own checksum
        (r"notes v1", "notes v2"),
        (r"notes v1 .*", "notes v"),
        (r" V5\n(.*) II\n", r" II\n\1 other\n"),
    ],
)
def test_damaged_notes_are_a_caution_and_the_comments_stand_in(tmp_path, pattern, damage):
    path = write(corrected(), tmp_path / "a.hea")
    path.write_text(re.sub(pattern, damage, path.read_text("utf-8")), "utf-8")
    recording = read(path)
    assert codes(recording) == ["unread-notes", "poor-fit", "uncoded"]
    assert astuple(recording.signals[0].correction) == ("m", "iwao", None, None, ())
    assert len(recording.comments) == 3


def test_a_companion_goes_with_its_own_table_only(tmp_path):
    table, notes = write(corrected(), tmp_path / "a.csv"), tmp_path / "a.csv.notes.json"
    table.write_text(table.read_text(), "utf-16", newline="\r\n")
    assert_whole(read(table))
    assert read(table).files == (table, notes)
    table.write_text("time_s,V5 (mV),II (mV),ph\n0,1,1,6\n1,2,2,6\n")
    assert (codes(read(table)), read(table).signals[0].correction) == (["stale-notes"], None)
    for text in ("{", "[]", json.dumps({"format_version": 2})):
        notes.write_text(text)
        assert codes(read(table)) == ["unread-notes"]


def test_a_companion_is_an_output_like_its_table(tmp_path):
    table, notes = write(corrected(), tmp_path / "a.csv"), tmp_path / "a.csv.notes.json"
    plain = Recording((Signal.from_array([1, 2], 1),))
    shutil.move(table, tmp_path / "moved.csv")
    with pytest.raises(InputError, match=r"notes\.json: this already exists"):
        write(plain, table)
    with pytest.raises(InputError, match="is an input"):
        write(plain, table, force=True, inputs=[notes])
    write(plain, table, force=True)
    assert not notes.exists()


def test_silencing_a_library_leaves_the_other_filters_alone():
    with cautioned("clipped"):
        filters, before = warnings.filters, list(warnings.filters)
        with library_silenced("pydicom"):
            warnings.warn_explicit("a field", UserWarning, "f.py", 1, "pydicom.valuerep")
            pass_on([CLIPPED])
            assert warnings.filters is filters
        assert warnings.filters == before
