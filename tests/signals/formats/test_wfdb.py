from datetime import date, time

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from holterbench.signals import (
    HolterbenchWarning,
    InputError,
    Recording,
    Signal,
    read_recording,
    write_recording,
)
from tests.support.cautions import cautioned


def record(folder, header, content, name="r"):
    (folder / f"{name}.hea").write_text(header)
    (folder / f"{name}.dat").write_bytes(content)
    return folder / name


def words(*codes):
    return np.array(codes, "<i2").tobytes()


@pytest.mark.parametrize("sample_format", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
def test_random_bytes_decode_as_in_wfdb_python(tmp_path, sample_format):
    lines = [f"r.dat {sample_format}+4 {gain}(7)/mV 8 0 3 0 0 s{gain}" for gain in (200, 50, 1)]
    content = np.random.default_rng(sample_format).bytes(3700)
    path = record(tmp_path, "\n".join(["r 3 250/360 301", *lines]), content)
    expected = wfdb.rdrecord(str(path)).p_signal
    signals = read_recording(path).signals
    for signal, column in zip(signals, expected.T, strict=True):
        assert signal.rate_hz == 250
        assert_allclose(signal.samples, column)
        assert_allclose(signal.read(37, 100), column[37:100])


def test_a_compressed_record_goes_through_the_library(tmp_path):
    codes = np.arange(-50, 50).reshape(-1, 1)
    scale = {"fmt": ["516"], "adc_gain": [200], "baseline": [0]}
    wfdb.wrsamp("r", 250, ["mV"], ["I"], d_signal=codes, write_dir=str(tmp_path), **scale)
    assert_allclose(read_recording(tmp_path / "r").signals[0].read(10, 20), codes[10:20, 0] / 200)


def test_rates_skew_invalid_codes_and_start(tmp_path):
    header = "r 2 100 3 8:05:01.5 02/03/1999\nr.dat 16x2 10/uV 16 1\nr.dat 16:1 0\n# a note"
    recording = read_recording(record(tmp_path, header, words(11, 21, 5, -32768, 41, 6, 51, 61, 7)))
    fast, skewed = recording.signals
    assert (fast.rate_hz, fast.unit, skewed.rate_hz, skewed.unit) == (200, "uV", 100, "")
    assert_array_equal(fast.samples, [1, 2, np.nan, 4, 5, 6])
    assert_array_equal(skewed.samples, [6, 7, np.nan])
    assert (recording.start_time, recording.start_date) == (time(8, 5, 1, 500000), date(1999, 3, 2))
    assert recording.comments == ("a note",)


def test_segments_are_matched_by_name_and_scaled(tmp_path):
    record(tmp_path, "l 2 10 0\n~ 0 1 16 0 0 0 0 I\n~ 0 1 16 0 0 0 0 II", b"", "l")
    record(tmp_path, "a 1 10 2\na.dat 16 1/mV 16 0 0 0 0 II", words(1, 2), "a")
    both = "b 2 10 1\nb.dat 16 1/uV 16 0 0 0 0 II\nb.dat 16 2/mV 16 0 0 0 0 I"
    record(tmp_path, both, words(3000, 8), "b")
    recording = read_recording(record(tmp_path, "r/4 2 10 4\nl 0\na 2\n~ 1\nb 1", b""))
    assert [signal.name for signal in recording.signals] == ["I", "II"]
    assert_array_equal(recording.signals[0].samples, [np.nan, np.nan, np.nan, 4])
    assert_array_equal(recording.signals[1].samples, [1, 2, np.nan, 3])
    assert tmp_path / "b.dat" in recording.files


def test_a_short_or_missing_signal_file_gives_what_there_is(tmp_path):
    path = record(tmp_path, "r 2 10 999\nr.dat 16 1\nr.xyz 16 1", words(1, 2))
    with pytest.warns(HolterbenchWarning) as caught:
        (signal,) = read_recording(path).signals
    assert_array_equal(signal.samples, [1, 2])
    assert "r.xyz is missing" in str(caught[0].message)
    assert "2 of the 999" in str(caught[1].message)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("r 1 10 2\nr.dat 17 1", "unknown format 17"),
        ("r 1 10 2\nr.dat 16 big", "line 2"),
        ("r 1 0 2\nr.dat 16 1", "sample rate"),
        ("r 99999999 10 2", "limit is 1024"),
        ("r 1 10 9999999999999\nr.dat 16 1", "too many samples"),
        ("r 1 10 2\nr.dat 16x99999999 1", "a frame or record has"),
        ("r/1 1 10 2\nr 2", "segments of its own"),
        ("r 1 10 2\nx.dat 16 1", "x.dat is missing"),
    ],
)
def test_bad_headers_are_refused(tmp_path, header, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(record(tmp_path, header, words(1, 2)))


@pytest.mark.parametrize("span_mv", [3, 900])
def test_wfdb_python_opens_what_we_write(tmp_path, span_mv):
    lead = 300 + span_mv * np.sin(np.arange(1000))
    lead[5] = np.nan
    ph = np.linspace(1, 8, 10)
    signals = Signal.from_array(lead, 199.45, "mV", "V5"), Signal.from_array(ph, 1.9945, "pH", "p")
    write_recording(Recording(signals, start_time=time(9, 30)), tmp_path / "a b.c.hea")
    theirs = wfdb.rdrecord(str(tmp_path / "a b.c"), smooth_frames=False)
    assert_allclose(theirs.e_p_signal[0], lead, atol=5e-4, rtol=0)
    assert_allclose(theirs.e_p_signal[1], ph, atol=5e-4)
    assert theirs.fs * theirs.samps_per_frame[0] == pytest.approx(199.45)
    assert (theirs.units, theirs.base_time) == (["mV", "pH"], time(9, 30))


@pytest.mark.parametrize("name", ["qtdb/sel102", "mitdb/101", "ptbdb/s0010_re"])
def test_real_records_match_wfdb_python(data, name):
    expected = wfdb.rdrecord(str(data / name)).p_signal
    assert_array_equal([s.samples for s in read_recording(data / name).signals], expected.T)


def test_a_wrong_checksum_shows_once_the_record_is_read_through(exports):
    (lead,) = read_recording(exports / "wfdb_bad_checksum").signals
    lead.read(0, 300)
    lead.read(200, 400)
    with cautioned("bad-checksum"):
        lead.read(450, 500)


def test_a_right_checksum_holds_in_any_order_of_reading(exports):
    (lead,) = read_recording(exports / "wfdb_part").signals
    pieces = [lead.read(first, last) for first, last in [(0, 90), (50, 200), (300, 500)]]
    assert_array_equal(pieces[2], lead.samples[300:])


def test_a_null_segment_and_a_compressed_record_of_no_stated_length(exports):
    part = read_recording(exports / "wfdb_part").signals[0].samples
    joined = read_recording(exports / "wfdb_null_seg").signals[0].samples
    assert_array_equal(joined, np.r_[part, np.full(250, np.nan), part])
    assert_array_equal(read_recording(exports / "wfdb_flac_nolen").signals[0].samples, part)


@pytest.mark.parametrize("sample_format", ["508", "516", "524"])
def test_compressed_channels_decode_as_they_were_written(tmp_path, sample_format):
    codes = np.arange(-100, 100).reshape(-1, 2)
    scale = {"fmt": [sample_format] * 2, "adc_gain": [1, 1], "baseline": [0, 0]}
    wfdb.wrsamp("r", 250, ["mV"] * 2, ["I", "II"], d_signal=codes, write_dir=str(tmp_path), **scale)
    assert_array_equal([s.samples for s in read_recording(tmp_path / "r").signals], codes.T)


def test_the_date_may_come_first(exports):
    recording = read_recording(exports / "wfdb_date_first")
    assert (recording.start_date, recording.start_time) == (date(2024, 3, 5), time(10, 15))


def test_the_challenges_date_is_kept(data):
    assert read_recording(data / "files/E07500").start_date == date(2020, 5, 5)


def test_a_start_that_is_no_date_is_named(tmp_path):
    with cautioned("unknown-start"):
        recording = read_recording(
            record(tmp_path, "r 1 10 1 8:05:01 31/31/1999\nr.dat 16 1", words(1))
        )
    assert (recording.start_time, recording.start_date) == (time(8, 5, 1), None)
