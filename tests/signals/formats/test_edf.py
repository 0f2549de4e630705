from datetime import date, datetime, time

import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose

from holterbench.signals import (
    Event,
    HolterbenchWarning,
    InputError,
    Recording,
    Signal,
    read_recording,
    write_recording,
)
from tests.support.cautions import cautioned


def their_file(path, samples, unit="mV", kind=pyedflib.FILETYPE_EDFPLUS):
    with pyedflib.EdfWriter(str(path), 1, kind) as writer:
        header = pyedflib.highlevel.make_signal_header("a", unit, 10, -2, 14)
        writer.setSignalHeaders([header])
        writer.setStartdatetime(datetime(2020, 2, 3, 4, 5, 6))
        writer.writeSamples([samples])
        writer.writeAnnotation(1.5, 2, "café")
    return path


@pytest.mark.parametrize("kind", [pyedflib.FILETYPE_EDFPLUS, pyedflib.FILETYPE_BDFPLUS])
def test_reads_what_pyedflib_writes(tmp_path, kind):
    samples = np.sin(np.arange(50))
    recording = read_recording(their_file(tmp_path / "a.edf", samples, kind=kind))
    assert_allclose(recording.signals[0].read(7, 50), samples[7:], atol=3e-4)
    assert recording.events == (Event(1.5, "café", 2),)
    assert (recording.start_date, recording.start_time) == (date(2020, 2, 3), time(4, 5, 6))


@pytest.mark.parametrize("length", [43, 49])
def test_their_padding_is_not_acid(tmp_path, length):
    with cautioned("padding"):
        (ph,) = read_recording(their_file(tmp_path / "a.edf", np.full(length, 6.5), "pH")).signals
    assert np.isfinite(ph.samples).sum() == length
    assert np.nanmin(ph.samples) > 6.4


def test_a_break_between_records_is_missing_samples(tmp_path):
    path = their_file(tmp_path / "a.edf", np.arange(30) / 10)
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14", b"+4\x14"))
    expected = np.r_[np.arange(20), np.full(20, np.nan), np.arange(20, 30)] / 10
    assert_allclose(read_recording(path).signals[0].samples, expected, atol=3e-4)


def test_a_cut_file_gives_its_whole_records(tmp_path):
    path = their_file(tmp_path / "a.edf", np.ones(30))
    path.write_bytes(path.read_bytes()[:-5])
    with cautioned("cut-short"):
        assert len(read_recording(path).signals[0]) == 20


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
@pytest.mark.parametrize("rate_hz", [250, 199.45, 1000 / 32.59])
def test_pyedflib_opens_what_we_write(tmp_path, suffix, rate_hz):
    lead, ph = 300 + 5 * np.sin(np.arange(4001)), np.r_[np.full(30, 6.0), np.nan, 6.0]
    signals = (
        Signal.from_array(lead, rate_hz, "mV", "V5"),
        Signal.from_array(ph, rate_hz / 50, "pH"),
    )
    start = time(23, 59, 1, 250000), date(2021, 3, 4)
    path = tmp_path / f"a.{suffix}"
    write_recording(Recording(signals, "a", *start, (Event(2.5, "meal", 3),)), path)
    with pyedflib.EdfReader(str(path)) as theirs:
        assert_allclose(theirs.readSignal(0)[:4001], lead, atol=1e-4, rtol=0)
        assert theirs.readSignal(1).min() > 5.99
        assert theirs.getSampleFrequency(0) == pytest.approx(rate_hz, rel=1e-9)
        assert [column[0] for column in theirs.readAnnotations()] == [2.5, 3, "meal"]


def test_steps_too_coarse_for_st_are_announced(tmp_path):
    with pytest.warns(HolterbenchWarning, match=r"15\.3 µV"):
        write_recording(Recording((Signal.from_array([0, 1000], 1),)), tmp_path / "a.edf")


def test_real_files(data):
    with pytest.warns(HolterbenchWarning, match="3000 samples of padding"):
        (lead,) = read_recording(data / "files/cardio_A00001.edf").signals
    with pyedflib.EdfReader(str(data / "files/cardio_A00001.edf")) as theirs:
        assert_allclose(lead.read(0, 9000), theirs.readSignal(0)[:9000], atol=1e-9)
    with pytest.raises(InputError, match="annotations only"):
        read_recording(data / "files/wfdb_test_edfann.edf")


@pytest.mark.parametrize(
    ("name", "code", "missing"),
    [
        ("header_size", "faulty-header", 0),
        ("unsigned", "faulty-header", 0),
        ("c_with_gap", "gaps", 15_000),
        ("dot_v", "unknown-unit", 0),
    ],
)
def test_invalid_files_are_read_rightly_and_aloud(exports, name, code, missing):
    with cautioned(code):
        (lead,) = read_recording(exports / f"edf_{name}.edf").signals
    (sound,) = read_recording(exports / "wfdb_part").signals
    assert np.isnan(lead.samples).sum() == missing
    assert_allclose(lead.samples[np.isfinite(lead.samples)], sound.samples, atol=1e-3)


def test_a_header_size_that_nothing_confirms_is_refused(exports, tmp_path):
    (tmp_path / "a.edf").write_bytes((exports / "edf_header_size.edf").read_bytes()[:-2])
    with pytest.raises(InputError, match="where the samples begin"):
        read_recording(tmp_path / "a.edf")


def test_the_year_in_full_is_kept(exports):
    assert read_recording(exports / "edf_startdate_1979.edf").start_date == date(1979, 3, 5)
