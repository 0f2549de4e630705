"""What names a patient stays out of the files that are written, and out of `info`."""

import re

import pytest

from holterbench.jobs import describe_file
from holterbench.signals import (
    ReadOptions,
    read_recording,
    read_response,
    write_recording,
    write_response,
)
from holterbench.signals.cautions import Caution, lasting
from tests.support.cautions import cautioned, codes

PRIVATE = re.compile(r"Invented|1931|7700123")
SAMPLES = "".join(f"{n / 250},{n % 7 / 10}\n" for n in range(50))


def everything_said_of(source, folder):
    recording = read_recording(source)
    said = [str(describe_file(source).summary())]
    for suffix in (".hea", ".edf", ".wav", ".csv"):
        write_recording(recording, folder / f"out{suffix}")
    return " ".join([*said, *(p.read_bytes().decode("latin-1") for p in folder.glob("out*"))])


@pytest.mark.parametrize(
    "header",
    [
        "Name,Invented Person\nDate of Birth,1931-01-01\ntime_s,ecg (mV)\n",
        "# Invented Person, 01.01.1931, 7700123\ntime_s,ecg (mV)\n",
        "Имя,Invented Person\nНомер,7700123\ntime_s,ecg (mV)\n",
        "Device: Acme, patient: Invented Person\ntime_s,ecg (mV)\n",
        "Patient ID,7700123\nName,Invented Person\n",
    ],
)
def test_a_tables_header_is_not_copied(tmp_path, header):
    source = tmp_path / "a.csv"
    source.write_text(f"High pass: 0.05 Hz\n{header}{SAMPLES}", encoding="utf-8")
    said = everything_said_of(source, tmp_path)
    assert not PRIVATE.search(said)
    assert "High pass: 0.05 Hz" in said


def test_columns_of_personal_details_are_left_out(tmp_path):
    rows = "".join(f"7700123,Invented,1931-01-01,{row}\n" for row in SAMPLES.split())
    (tmp_path / "a.csv").write_text(f"patient_id,name,date of birth,time_s,ecg (mV)\n{rows}")
    assert [s.name for s in read_recording(tmp_path / "a.csv").signals] == ["ecg"]
    assert not PRIVATE.search(everything_said_of(tmp_path / "a.csv", tmp_path))


def test_a_measurement_of_the_patient_is_no_personal_detail(read):
    (signal,) = read(
        "patient time (s),patient pH\n" + "".join(f"{n},6\n" for n in range(9))
    ).signals
    assert (signal.unit, signal.rate_hz) == ("pH", 1)


def test_a_stored_caution_has_no_folder_and_an_unused_option_is_not_stored(tmp_path):
    source = tmp_path / "Invented Person" / "a.csv"
    source.parent.mkdir()
    source.write_text(f"time_s,ecg (mV)\n{SAMPLES}0.3,0\n0.304,0\n")
    with cautioned("gaps", "unused-option"):
        write_recording(read_recording(source, ReadOptions(annotator="atr")), tmp_path / "b.hea")
    with cautioned("gaps") as stored:
        read_recording(tmp_path / "b.hea")
    assert stored[0].startswith("a.csv: ")
    assert not PRIVATE.search((tmp_path / "b.hea").read_text())

    source.write_text("frequency_hz,gain,phase_deg\n0,1,0\n1,1,20\n2,1,10\n")
    with cautioned("data-left-out", "unused-option"):
        write_response(read_response(source, options=ReadOptions(unit="mV")), tmp_path / "r.csv")
    assert "unused-option" not in (text := (tmp_path / "r.csv").read_text())
    assert "a.csv: " in text
    assert not PRIVATE.search(text)


@pytest.mark.parametrize(
    ("stored", "kept"),
    [
        ("/home/Invented Person/a.csv: has 1 gap", "a.csv: has 1 gap"),
        ("C:\\Invented Person\\a.edf: signal 'I/II' is odd", "a.edf: signal 'I/II' is odd"),
        ("the slope is 3 mV/s at 0.5: too steep", "the slope is 3 mV/s at 0.5: too steep"),
    ],
)
def test_a_caution_from_an_earlier_release_loses_its_folder(stored, kept):
    assert lasting([Caution("gaps", stored)]) == (kept,)
    assert codes(lasting([Caution("gaps", stored)])) == ["gaps"]
