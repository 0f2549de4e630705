import struct
from datetime import date, time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from holterbench.signals import InputError, read_recording
from tests.support.cautions import cautioned


def ishne(promised=2):
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4i", header, 10, 0, promised, 522, 522)
    struct.pack_into("<12h", header, 138, 3, 2, 2001, 0, 0, 0, 7, 8, 9, 2, 6, 15)
    struct.pack_into("<2h", header, 206, 2500, -9)
    struct.pack_into("<h", header, 272, 200)
    return header + struct.pack("<4h", 400, 5, -32768, 6)


@pytest.mark.parametrize("promised", [2, 4])
def test_fields(tmp_path, promised):
    (tmp_path / "a.ecg").write_bytes(ishne(promised))
    recording = read_recording(tmp_path / "a.ecg")
    assert [(s.name, s.unit) for s in recording.signals] == [("II", "mV"), ("V5", "")]
    assert_array_equal([s.samples for s in recording.signals], [[1, np.nan], [5, 6]])
    assert (recording.start_date, recording.start_time) == (date(2001, 2, 3), time(7, 8, 9))


def test_a_cut_file_gives_what_it_holds(tmp_path):
    (tmp_path / "a.ecg").write_bytes(ishne(1000))
    with cautioned("cut-short"):
        assert read_recording(tmp_path / "a.ecg").duration_s == 0.01


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
@given(st.sampled_from([14, 22, 138, 150, 156, 158, 206, 272]), st.integers(-32768, 32767))
def test_a_damaged_header_is_read_or_refused(tmp_path_factory, offset, value):
    content, path = ishne(), tmp_path_factory.getbasetemp() / "damaged.ecg"
    struct.pack_into("<h", content, offset, value)
    path.write_bytes(content)
    try:
        assert all(len(signal.samples) <= 4 for signal in read_recording(path).signals)
    except InputError as error:
        assert "damaged.ecg" in str(error)


@pytest.mark.filterwarnings("error")
def test_a_real_file_obeys_einthoven(data):
    one, two, three, *_ = read_recording(data / "files/ECG_P28.01_cut.ecg").signals
    assert (len(two), two.rate_hz) == (41000, 1000)
    assert np.ptp(two.samples) > 0.5
    assert np.abs(one.samples + three.samples - two.samples).max() < 0.011
