"""Devices' exports, and the variants that their options and their users' locales produce."""

import json
from datetime import date, datetime, time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from holterbench.jobs import describe_file
from holterbench.signals import Event, HolterbenchWarning, InputError, read_recording
from tests.support.cautions import cautioned

START = datetime(2024, 3, 5, 10, 15)
ECG, PRESSURE = ("ECG", "mV"), ("Pressure", "mmHg")
CASES = {
    "apple_watch.csv": ("apple-watch", 512, 300, -87.5, START, ("I", "uV")),
    "apple_watch_decimal_comma.csv": ("apple-watch", 512, 300, -87.5, START, ("I", "uV")),
    "arduino_micros.csv": ("general", 250, 120, 486, None, ("ecg", "")),
    "arduino_monitor.txt": ("arduino", 250, 120, 486, START.time(), ("signal 0", "")),
    "biopac.txt": ("biopac", 1000, 300, -0.0875, None, ECG, PRESSURE),
    "biopac_no_time.txt": ("biopac", 1000, 300, -0.0875, None, ECG, PRESSURE),
    "biosppy.txt": ("biosppy", 1000, 300, 2004, None, ("ECG", "")),
    "ecglogger_epoch_ns.csv": ("ecglogger", 130, 120, -0.087, START, ("ecg", "mV")),
    "hr_column.csv": ("general", 250, 120, -0.087, None, ("ecg", "mV"), ("hr", "bpm")),
    "hr_column_only.csv": ("general", 250, 120, -0.087, None, ECG, ("HR", "bpm")),
    "labchart.txt": ("labchart", 1000, 300, -0.0875, START, ECG, ("Pressure", "V")),
    "labchart_units.txt": ("labchart", 1000, 300, -0.0875, START, ECG, PRESSURE),
    "openbci_v5.txt": ("openbci", 250, 60, -87.5, START, ("EXG Channel 0", "uV")),
    "opensignals_bitalino.txt": ("opensignals", 1000, 300, 486, START, ("ECG", "")),
    "owon.csv": ("owon", 1000, 200, -80, None, ("CH1", "mV")),
    "ph_date_time_columns.csv": ("general", 1 / 6, 60, 6, START, ("pH", "pH")),
    "ph_excel_serial.csv": ("general", 1 / 6, 100, 6.2, datetime(2024, 3, 5, 9), ("pH", "pH")),
    "ph_units_row.csv": ("general", 1 / 6, 40, 6.2, START, ("pH", "pH")),
    "polar_h10.txt": ("polar-sensor-logger", 130, 120, -88, START, ("ecg", "uV")),
    "rdsamp_interval.csv": ("rdsamp", 360, 200, -0.087, None, ("MLII", "mV"), ("V5", "mV")),
    "shimmer.csv": ("shimmer", 512, 100, -0.0437, START, ("LA-RA", "mV"), ("LL-RA", "mV")),
}


def start_of(recording):
    if recording.start_date:
        return datetime.combine(recording.start_date, recording.start_time)
    return recording.start_time


@pytest.mark.parametrize("name", CASES)
def test_each_export_is_read_with_no_warning(exports, name):
    layout, rate_hz, length, first, start, *channels = CASES[name]
    recording = read_recording(exports / name)
    assert [(signal.name, signal.unit) for signal in recording.signals] == channels
    assert {(signal.rate_hz, len(signal)) for signal in recording.signals} == {(rate_hz, length)}
    assert (recording.signals[0].samples[0], start_of(recording)) == (first, start)
    assert describe_file(exports / name).facts["layout"] == layout


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("change", [str.upper, str.lower])
def test_letter_case_encoding_and_line_ends_change_nothing(exports, read, name, change):
    clean = read_recording(exports / name)
    changed = read(change((exports / name).read_text("utf-8")).replace("\n", "\r\n"), "utf-16")
    assert start_of(changed) == start_of(clean)
    for ours, theirs in zip(changed.signals, clean.signals, strict=True):
        assert (ours.unit, ours.rate_hz) == (theirs.unit, theirs.rate_hz)
        assert_array_equal(ours.samples, theirs.samples)


def test_over_range_is_missing(exports):
    with cautioned("over-range"):
        (signal,) = read_recording(exports / "picoscope_overrange.csv").signals
    rows = (exports / "picoscope_overrange.csv").read_text("utf-8").split("\n")[3:-1]
    assert (signal.rate_hz, signal.unit) == (1000, "V")
    assert np.isnan(signal.samples).tolist() == ["∞" in row for row in rows]


def rows(layout, count=3, rate_hz=250):
    """``layout`` is given the row's number n, its time t, and its sample x = n + 1.5."""
    return "".join(layout.format(n=n, t=n / rate_hz, x=n + 1.5) + "\n" for n in range(count))


def commas(text):
    return text.replace(".", ",")


def apple(rate, unit, samples, device='Gerät,"Watch6,7"\n'):
    person = "Name,A B\nX,1.1.1990\nY,2024-03-05 10:15:00 +0100\n"
    return f"{person}{device}Z,{rate}\n\n\nL,I\nE,{unit}\n\n{samples}"


def signals_header(**more):
    device = {"sensor": ["ECG"], "column": ["nSeq", "DI", "A2"], "sampling rate": 250} | more
    return (
        f"# OpenSignals Text File Format. Version 1\n# {json.dumps({'a': device})}\n# EndOfHeader\n"
    )


LABCHART = "Interval=\t4 ms\nChannelTitle=\tECG\nRange=\t10.000 mV\n"
BIOPAC = "a.acq\n4 msec/sample\n1 channels\nECG (.5 - 35 Hz)\nmV\n"
OPENBCI = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n"
VARIANTS = {
    "apple, German": ("uV", apple("250 Hertz", "µV", commas(rows("{x:.3f}")))),
    "apple, French": ("uV", apple('"250,0\u202fhertz"', "µV", commas(rows('"{x}"')))),
    "apple, Japanese": ("uV", apple("250.000ヘルツ", "µV", rows("{x}"), device="")),
    "apple, Russian": ("uV", apple("250,0 герц", "мкВ", commas(rows("{x}")))),
    "apple, Arabic": ("uV", apple("٢٥٠ هرتز", "ميكروفولت", "\u200e١٫٥\n٢٫٥\n٣٫٥\n")),
    "polar, in mV": (
        "mV",
        "Phone timestamp;sensor timestamp [ns];ecg [mV]\n"
        + "".join(f"10:15:00.0;{599616 * 10**12 + n * 4 * 10**6};{n + 1.5}\n" for n in range(3)),
    ),
    "ecglogger, on the strap's clock": (
        "mV",
        "time,ecg,hr,rr,marker\n"
        + "".join(f"{7 * 10**17 + n * 4 * 10**6},{n + 1.5}{',70' * n}\n" for n in range(3)),
    ),
    "opensignals, converted": ("mV", signals_header(convertedValues=1) + rows("{n}\t0\t{x}\t")),
    "shimmer, formatted time": (
        "mV",
        '"sep=,"\nS_1_Timestamp_FormattedUnix_CAL,S_1_ECG_EMG_Status1_CAL,S_1_ECG_Vx-RL_24BIT_CAL,\n'
        "yyyy/mm/dd hh:mm:ss.000,no_units,mV*,\n" + rows("2024/03/05 10:15:0{t:.3f},128,{x},"),
    ),
    "openbci, version 4": ("uV", OPENBCI + rows("{n}, {x}, 0, 0, 1, 10:15:00.000, 1709633700000")),
    "openbci, no stamps": ("uV", OPENBCI + rows("{n}, {x}, 0, 0, 1")),
    "arduino, labelled": ("mV", "10:15:00.000 -> Ready\n" + rows("10:15:0{t:.3f} -> ecg_mV:{x}")),
    "labchart, no time": ("mV", LABCHART + rows("{x}")),
    "labchart, decimal comma": ("mV", commas(LABCHART + rows("{x}"))),
    "labchart, time and date": ("mV", LABCHART + rows("3690{t:.3f}\t3/5/2024\t{x}")),
    "labchart, in Hz": ("mV", LABCHART.replace("4 ms", "0.25 kHz") + rows("{t}\t{x}")),
    "biopac, commas": ("mV", f"{BIOPAC}min,CH2,\n,3 samples,\n" + rows("{t},{x},")),
    "biopac, saved again": ("mV", f"{BIOPAC}sec\tCH1\n\t3\n" + rows("{t}\t{x}") + "\t\n\t\n"),
    "biopac, no lengths": ("mV", f"{BIOPAC}milliSec\tCH1\t\n" + rows("{n}\t{x}\t")),
    "biopac, one column": ("mV", f"{BIOPAC}CH1\t\n3\t\n" + rows("{x}\t")),
    "biopac, no unit": ("", BIOPAC.replace("mV", "") + "CH1\n3\n" + rows("{x}")),
    "biosppy, in full": (
        "",
        "# Simple Text Format\n# Sampling Rate (Hz):= 250.00\n# Date:= 2024-03-05T10:15:00.5\n"
        "# Data Type:= float64\n" + rows("{x}"),
    ),
    "rdsamp -ps": (
        "mV",
        "   Elapsed time\t  MLII\n      (seconds)\t  (mV)\n" + rows("  {t}\t  {x}"),
    ),
    "rdsamp -pS": ("mV", "sample interval\t MLII\n    (0.004 sec)\t (mV)\n" + rows("   {n}\t {x}")),
    "rdsamp -pd": (
        "mV",
        "   Time      Date   \t II\n(hh:mm:ss.mmm dd/mm/yyyy)\t (mV)\n"
        + rows("[10:15:0{t:.3f} 05/03/2024]\t {x}"),
    ),
    "rdsamp -c -pd": (
        "mV",
        "'Time and date','II'\n'hh:mm:ss.mmm dd/mm/yyyy','mV'\n"
        + rows("'[10:15:0{t:.3f} 05/03/2024]',{x}"),
    ),
    "owon, in ms": ("mV", "Time interval  :,4.00mS\n\nindex,CH2_Voltage(mV)\n" + rows("1{n},{x}")),
    "picoscope, German": ("mV", commas("Zeit;Kanal A\n(s);(mV)\n\n" + rows("{t};{x}"))),
    "picoscope, Japanese": ("V", "時間\tチャンネル A\n(s)\t(V)\n\n" + rows("{t}\t{x}")),
    "tektronix, headed": (
        "V",
        "Record Length,3,,TIME,CH1\nVertical Units,V,,0,1.5\n,,,0.004,2.5\n,,,0.008,3.5\n",
    ),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants(read, name):
    unit, text = VARIANTS[name]
    (signal,) = read(text).signals
    assert (signal.unit, signal.rate_hz, signal.samples.tolist()) == (unit, 250, [1.5, 2.5, 3.5])


def test_a_watchs_own_rate_and_thousands_are_kept_and_its_owner_is_not(read):
    recording = read(apple("511,422 Hertz", "µV", "−1.087,5\n2,25\n3\n"))
    (lead,) = recording.signals
    assert (lead.rate_hz, lead.samples.tolist()) == (511.422, [-1087.5, 2.25, 3])
    assert recording.comments == ()


def test_a_counter_that_wraps_shows_lost_samples(read):
    kept = np.delete(np.arange(60), [14, 15, 16, 40])
    with pytest.warns(HolterbenchWarning, match="2 gap.*4 samples"):
        (signal,) = read(signals_header() + "".join(f"{n % 16}\t0\t{n}\n" for n in kept)).signals
    assert_array_equal(np.flatnonzero(signal.samples == np.arange(60)), kept)


def test_stamps_show_a_loss_that_is_longer_than_the_counters_cycle(read):
    kept = np.delete(np.arange(3000), range(1000, 1520))
    text = "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\nSample Index, EXG Channel 0, Timestamp\n"
    text += "".join(f"{n % 256}, {n}, {1.7e9 + n // 8 * 0.032 + n % 8 * 1e-5:.6f}\n" for n in kept)
    with pytest.warns(HolterbenchWarning, match="520 samples"):
        (signal,) = read(text).signals
    assert_array_equal(np.flatnonzero(signal.samples == np.arange(3000)), kept)


def test_two_bitalinos_share_a_file(read):
    first = {"sensor": ["RAW", "RAW"], "column": ["nSeq", "A1", "A2"], "sampling rate": 100}
    devices = {
        "b": first | {"sensor": ["ECG"], "column": ["nSeq", "A1"], "position": 1},
        "a": first,
    }
    text = f"# OpenSignals Text File Format\n# {json.dumps(devices)}\n# EndOfHeader\n"
    signals = read(text + rows("{n}\t7\t8\t{n}\t9")).signals
    assert [(s.name, s.samples[0]) for s in signals] == [
        ("RAW A1", 7),
        ("RAW A2", 8),
        ("ECG A1", 9),
    ]


def test_labchart_has_comments_and_blocks(read):
    text = LABCHART + "0\t1\n0.004\t2\t#* lead off \n0.008\t3\n"
    text += LABCHART.replace("4 ms", "2 ms").replace("mV", "µV") + "0\t7\t#1 again\n0.002\t8\n"
    with cautioned("first-of-several"):
        first = read(text)
    assert first.signals[0].samples.tolist() == [1, 2, 3]
    assert first.events == (Event(0.004, "lead off"),)
    (second,) = read(text, trace="2").signals
    assert (second.samples.tolist(), second.unit, second.rate_hz) == ([7, 8], "uV", 500)


def test_biopac_gives_its_start_and_leaves_out_a_channel_of_unknown_rate(read):
    text = (
        "a.acq\nRecording on: 2024-03-05 10:15:00.5\n4 msec/sample\n2 channels\nECG\nmV\nT\ndeg C\n"
    )
    with cautioned("data-left-out"):
        recording = read(text + "CH1\tCH2\n4\t2\n1\t36\n2\t37\n3\t\n4\t\n")
    assert [signal.samples.tolist() for signal in recording.signals] == [[1, 2, 3, 4]]
    assert (recording.start_date, recording.start_time) == (
        date(2024, 3, 5),
        time(10, 15, 0, 500000),
    )


def test_an_arduino_log_may_open_mid_line_and_mark_a_lead_off(read):
    lines = [
        f"10:15:0{n / 250:.3f} -> {1000 + 4 * n}, {'!' if n == 9 else n % 7}" for n in range(99)
    ]
    (signal,) = read("\n".join(["10:15:00.000 -> 3", *lines[1:]])).signals
    assert_allclose(signal.samples, [np.nan if n == 9 else n % 7 for n in range(1, 99)])
    plotter = read(rows("ECG:{n} HR:70", 30), sample_rate_hz=250).signals
    assert [(signal.name, signal.samples[2]) for signal in plotter] == [("ECG", 2), ("HR", 70)]


def test_raw_rdsamp_needs_its_rate(read):
    text = "'sample #','MLII'\n0,995\n1,996\n2,997\n"
    with pytest.raises(InputError, match="sample_rate_hz="):
        read(text)
    (signal,) = read(text, sample_rate_hz=360).signals
    assert (signal.name, signal.unit, signal.samples[0]) == ("MLII", "", 995)


def test_a_layout_can_be_refused_or_demanded(read):
    text = "time,ecg,hr,rr\n" + rows("170963370{t:.3f},{n},70,800")
    assert [signal.unit for signal in read(text).signals] == ["mV"]
    assert [signal.name for signal in read(text, layout="general").signals] == ["ecg", "hr", "rr"]
    with pytest.raises(InputError, match="lacks the signature of the layout 'owon'"):
        read(text, layout="owon")


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
@pytest.mark.parametrize("name", [name for name in CASES if CASES[name][0] != "general"])
def test_a_damaged_export_is_read_or_refused_by_name(exports, read, name):
    lines, random = (exports / name).read_text("utf-8").split("\n")[:24], np.random.default_rng(0)
    outcomes = []
    for _ in range(12):
        damaged = lines[: random.integers(2, 40)]
        at = random.integers(len(damaged))
        damaged[at] = damaged[at][: random.integers(len(damaged[at]) + 1)]
        try:
            outcomes.append(len(read("\n".join(damaged)).signals[0]) > 0)
        except InputError as error:
            outcomes.append("a.csv" in str(error))
    assert all(outcomes)


def test_whole_numbers_under_ecgloggers_headings_are_not_taken_for_millivolts(read):
    rows = "".join(f"{1709633700000 + 8 * n},{n - 87}\n" for n in range(20))
    assert read("time,ecg,hr,rr\n" + rows).signals[0].unit == ""


def test_polar_stamps_that_a_spreadsheet_rounded_give_way_to_the_milliseconds(read):
    header = "Phone timestamp,sensor timestamp [ns],timestamp [ms],ecg [uV]\n"
    rows = "".join(f"2024-03-05T10:15:00.000,5.99616E+17,{n / 0.13:.4f},7\n" for n in range(50))
    assert read(header + rows).signals[0].rate_hz == 130


def test_shimmer_capture_has_its_headings_in_four_rows(read):
    header = "S,S,S,S\nTimestamp,Timestamp,ECG LL-RA,ECG LL-RA\nRAW,CAL,RAW,CAL\n"
    rows = "".join(f"{160 * n},{n / 0.2048},-1700,-0.125\n" for n in range(9))
    (lead,) = read(f"{header}no units,mSecs,no units,mVolts\n{rows}").signals
    assert (lead.name, lead.unit, lead.rate_hz, lead.samples[0]) == ("LL-RA", "mV", 204.8, -0.125)


def test_a_scopes_last_measurement_is_no_row_of_headings(read):
    text = "Unit:(mV)\n,CH1\nPK-PK:,1.2mV\n\n1,0.5\n2,?\n3,0.7\n4,0.6\n"
    (signal,) = read(text, sample_rate_hz=500).signals
    assert signal.unit == "mV"
    assert_array_equal(signal.samples, [0.5, np.nan, 0.7, 0.6])


def test_spaces_may_be_in_headings_and_between_them(read):
    rows = "\n0 1 0.1\n0.004 2 0.2\n0.008 3 0.1\n"
    for header, name in [("t II (uV) V5 [mV]", "II"), ("Time (s) Lead II (uV) V5 (mV)", "Lead II")]:
        channels = [(s.name, s.unit, s.rate_hz) for s in read(header + rows).signals]
        assert channels == [(name, "uV", 250), ("V5", "mV", 250)]
    with pytest.raises(InputError, match="headings="):
        read("time Lead II Lead V5" + rows)
