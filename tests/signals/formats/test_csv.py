import csv
from datetime import date, time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from holterbench.signals import InputError, read_recording
from holterbench.signals.formats.csv_table import write_table
from holterbench.signals.formats.delimited import read_table
from tests.support.cautions import cautioned


def stamped(times, layout):
    return "time_s,mv\n" + "".join(f"{t:{layout}},{n}\n" for n, t in enumerate(times))


@given(
    st.sampled_from(",;\t|"),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([[], ["Patient 7, night"], ["2024", "", "# note"], ["Time,12:00:00"]]),
    st.lists(st.floats(-1e4, 1e4) | st.just(np.nan), min_size=2, max_size=9),
)
def test_any_way_of_saving_reads_alike(read, delimiter, comma, encoding, newline, title, values):
    rows = [f"{n / 4}{delimiter}{v:.2f}".replace("nan", "") for n, v in enumerate([1.5, *values])]
    if comma and delimiter != ",":
        rows = [row.replace(".", ",") for row in rows]
    text = newline.join([*title, f"Time (s){delimiter}V5 [µV]", *rows])
    (signal,) = read(text, encoding).signals
    assert (signal.name, signal.unit, signal.rate_hz) == ("V5", "uV", 4)
    assert_allclose(signal.samples, [1.5, *values], atol=0.0051)


@pytest.mark.parametrize(
    ("label", "name", "unit"),
    [
        ("ph", "ph", "pH"),
        ("pH distal", "pH distal", "pH"),
        ("mv", "mv", "mV"),
        ("ecg_mv", "ecg", "mV"),
        ("ECG/uV", "ECG", "uV"),
        ("CH1V", "CH1", "V"),
        ("distal (mmHg)", "distal", "mmHg"),
        ("V5", "V5", ""),
        ("lead V", "lead V", ""),
        ("graph", "graph", ""),
    ],
)
def test_headings(read, label, name, unit):
    (signal,) = read(f"time_s,{label}\n0,1\n1,5\n").signals
    assert (signal.name, signal.unit) == (name, unit)


def test_a_bare_lead_is_millivolts_only_if_its_size_says_so(read):
    with cautioned("assumed-unit") as caught:
        signals = read("time_s,V5,ecg,II\n0,0.1,0.0001,100.5\n1,1.2,0.0012,1200.5").signals
    assert [signal.unit for signal in signals] == ["mV", "", ""]
    assert len(caught) == 1


@pytest.mark.parametrize("rate_hz", [128, 199.45, 256, 360, 450, 800, 1000, 1024])
@pytest.mark.parametrize(("layout", "first_s"), [(".3f", 0), (".6g", 990), (".3f", 1.7e9)])
def test_rounded_stamps_give_the_rate(read, rate_hz, layout, first_s):
    (signal,) = read(stamped(first_s + np.arange(8000) / rate_hz, layout)).signals
    assert signal.rate_hz == pytest.approx(rate_hz, rel=0 if layout == ".3f" else 1e-4, abs=0)
    assert len(signal) == 8000


@pytest.mark.parametrize("rate_hz", [1, 250, 360, 1000])
def test_jumps_become_missing_samples(read, rate_hz):
    kept = np.delete(np.arange(3000), [1, 500, *range(1000, 2200)])
    with cautioned("gaps"):
        (signal,) = read(stamped(kept / rate_hz, ".3f")).signals
    assert signal.rate_hz == rate_hz
    assert_array_equal(np.flatnonzero(np.isfinite(signal.samples)), kept)
    assert_array_equal(signal.samples[kept], np.arange(len(kept)))


def test_missing_samples_keep_their_place_without_a_time_column(read):
    (signal,) = read("fs=250\nmv\nNaN\n1\nn/a\n2\n3\n4\n5\n6").signals
    assert_array_equal(signal.samples, [np.nan, 1, np.nan, 2, 3, 4, 5, 6])


def test_a_long_file_is_read_across_pieces(read):
    text = stamped(np.arange(270_000) / 250, ".3f")
    assert_array_equal(read(text).signals[0].samples, np.arange(270_000))
    with pytest.raises(InputError, match="line 80002"):
        read(text.replace(",80000\n", ",8O000\n"))


@pytest.mark.parametrize(
    "text",
    [
        ",time_ms,mv\n0,0,1\n1,4,2\n2,8,3",
        "mv,Time [s]\n1,0\n2,0.004\n3,0.008",
        "# time_s mv\n0  1\n 0.004 2\n0.008   3",
        "Sample rate: 0.25 kHz\nmv\n1\n2\n3\n\n",
        "Sampling frequency (Hz),250\nsample,mv\n7,1\n8,2\n9,3",
        "X,CH1,Start,Increment,\nSequence,mV,-1,4e-3\n1400,1,\n1401,2,\n1402,3,",
        "CH1mV,t0 = -1s, tInc = 4e-3,\n1,,\n2,,\n3,,",
        "'Elapsed time','II'\n'hh:mm:ss.mmm','mV'\n'0:00.000',1\n'0:00.004',2\n'0:00.008',3",
        "Model,MSO\nVertical Units,mV\nRecord Length,3\nTIME,CH1\n0,1\n0.004,2\n0.008,3",
        "time_s,V5 （mV）\ns,-\n0,1\n0.004,2\n0.008,3",
        "Source,CH1\nSecond,mV\n0,1\n0.004,2\n0.008,3",
        "Record Length,3,Points,0,1\nSample Interval,4e-3,s,0.004,2\nVertical Units,mV,,0.008,3",
    ],
)
def test_layouts(read, text):
    (signal,) = read(text).signals
    assert (signal.rate_hz, signal.unit, signal.samples.tolist()) == (250, "mV", [1, 2, 3])


@pytest.mark.parametrize(
    ("before", "after", "day"), [("", "", None), ("2024-02-29T", "2024-03-01T", date(2024, 2, 29))]
)
def test_clock_times_cross_midnight(read, before, after, day):
    recording = read(f"time,ph\n{before}23:59:54,6\n{after}00:00:00,5\n{after}00:00:06,4")
    assert (recording.start_time, recording.start_date) == (time(23, 59, 54), day)
    assert recording.signals[0].duration_s == pytest.approx(18)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("time_s,mv\n", "no table"),
        ("time_s,mv\n0,1", "one row"),
        ("I,II\n1,2\n2,3\n3,4", "no time column"),
        ("fs=250\nmv\n1\n\n2", "empty rows"),
        ("time_s,mv\n0,1\n1,2\n2,x\n3,4", "line 4"),
        ("time_s,mv\n0,1\noops,2\n2,3\n3,4\n4,5\n5,6", "line 3"),
        ("time_s,mv\n0,1\n1,2\n,3\n3,4\n4,5", "line 4: the time is missing"),
        ("time_s,mv\nNaN,1\n1,2\n2,3\n3,4", "line 2: the time is missing"),
        ("time_s,mv\nzero,1\n1,2\n2,3\n3,4", "line 2"),
        ("time_s,mv\n0,1\n2,2\n1,3", "backwards"),
        ("time_s,mv\n0,1\n0.25,2\n0.25,3\n0.5,4\n0.75,5", "repeated"),
        ("time_s,mv\n0,0,1,5\n0,5,2,5", "decimal comma"),
        ("time_s\tuv\n0\t1,234\n1\t2,345", "decimals or thousands"),
        ("time,ph\n08:00,6\n08:01,5", "hh:mm:ss"),
        ("time_s,mv\n0,1\n1,2\n2,3\n1e9,4", "jumps too far"),
        (stamped(np.r_[np.arange(200) / 250, 0.8 + np.arange(200) / 200], ".3f"), "not evenly"),
    ],
    ids=lambda text: text[:25],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("name", "channels", "rate_hz", "length", "first_v"),
    [
        ("keysight_pica_scope_0", 2, 1e6, 2000, 0.13996231),
        ("keysight_scope_1", 1, 1e5, 2000, -5.56959809),
        ("madeup_tektronix_side_header", 1, 250, 40, 0),
        ("rigol_DS1052E", 2, 5e8, 8192, 1.72),
        ("rigol_DS1054Z-A", 4, 2e9, 1200, 3.28),
        ("rigol_DS1102D-A", 2, 1023 / 0.01024, 1024, 8.08),
        ("rigol_DS1102E-D", 2, 5e5, 600, -1.28),
    ],
)
def test_scope_exports(data, name, channels, rate_hz, length, first_v):
    signals = read_recording(data / "files" / f"{name}.csv").signals
    assert [(signal.unit, len(signal)) for signal in signals] == [("V", length)] * channels
    assert signals[0].rate_hz == pytest.approx(rate_hz, rel=1e-6)
    assert signals[0].samples[0] == first_v


def test_a_table_keeps_text_as_text(tmp_path):
    notes = ["=1+1", 'a,"b"\nc', "-", "@x"]
    write_table(tmp_path / "t.csv", {"+n": np.array([-1.5, np.nan, 2, 3]), "note": notes})
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(zip(*csv.reader(file), strict=True)) == [
            ("'+n", "-1.5", "", "2", "3"),
            ("note", "'=1+1", notes[1], "-", "'@x"),
        ]
    assert [row.cell(1) for row in read_table(tmp_path / "t.csv").rows] == ["note", *notes]
