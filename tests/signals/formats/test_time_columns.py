"""Dates, epochs and stamps of arrival."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from benchmarks import stamps
from holterbench.analysis import read_diary
from holterbench.signals import HolterbenchWarning, InputError, ReadOptions, read_recording
from tests.support import links
from tests.support.cautions import cautioned

START = datetime(2024, 3, 25, 23, 59, 48)


def dated(layout, start=START, step_s=6, heading="time"):
    moments = (start + timedelta(seconds=n * step_s) for n in range(4))
    return f"{heading};pH\n" + "".join(f"{moment:{layout}};6\n" for moment in moments)


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%d %H:%M:%S +0100",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M:%S",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H:%M:%S,000",
        "%d.%m.%y %H.%M.%S",
        "%Y-%m-%d_%H-%M-%S",
        "%d-%b-%Y %H:%M:%S",
        "%d %B %Y, %H:%M:%S",
        "%B %d, %Y at %H:%M:%S CET",
        "%a %b %d %H:%M:%S %Y",
        "%H:%M:%S %d/%m/%Y",
        "%Y年%m月%d日 %H:%M:%S",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M%S",
    ],
)
def test_every_usual_spelling_keeps_its_date(read, layout):
    recording = read(dated(layout))
    assert (recording.start_date, recording.start_time) == (START.date(), START.time())
    assert (recording.signals[0].rate_hz, len(recording.signals[0])) == (1 / 6, 4)


@pytest.mark.parametrize(
    "text",
    [
        dated("%d/%m/%Y;%H:%M:%S", heading="Date;Time"),
        dated("%H:%M:%S;%Y%m%d", heading="Time;Date"),
        dated("25 Mär 2024;%H:%M:%S", heading="Datum;Uhrzeit"),
        dated("%Y-%m-%d %H:%M:%S", heading="date time").replace(";", " "),
        "Date;Time;pH\n45376;0,99986111;6\n45376;0,99993056;6\n45377;0;6\n45377;6,944E-05;6",
        "Date;2024-03-25\n" + dated("%H:%M:%S"),
        "# Start time: 25.03.2024 23:59:48\ntime_s;pH\n0;6\n6;6\n12;6\n18;6",
        "ms;clock;pH\n" + "".join(f"{n * 6000};2024-03-25 23:59:48;6\n" for n in range(4)),
        *(
            "timestamp;pH\n" + "".join(f"{(1711411188 + 6 * n) * per_s};6\n" for n in range(4))
            for per_s in (1, 10**3, 10**6, 10**9)
        ),
        *(
            f"{heading};pH\n" + "".join(f"{day + (6 * n - 12) / 86400:.9f};6\n" for n in range(4))
            for heading, day in (("time", 45377), ("Date", 45377), ("t", 739337))
        ),
    ],
    ids=lambda text: text[:28],
)
def test_a_date_may_stand_apart_or_be_a_number(read, text):
    recording = read(text)
    assert (recording.start_date, recording.start_time) == (START.date(), START.time())
    assert (recording.signals[0].rate_hz, len(recording.signals[0])) == (1 / 6, 4)


def test_a_days_gap_shows_in_the_date_column(exports):
    with pytest.warns(HolterbenchWarning, match="14,400 samples"):
        (ph,) = read_recording(exports / "ph_date_col_gap.csv").signals
    assert (len(ph), np.isnan(ph.samples).sum()) == (14_440, 14_400)


def test_an_ambiguous_date_is_named_and_can_be_settled(exports):
    path = exports / "ph_day_first.csv"
    with pytest.warns(HolterbenchWarning, match="5 March 2024 or 3 May 2024.*date_order="):
        recording = read_recording(path)
    assert (recording.start_date, recording.start_time) == (None, time(10, 15))
    assert read_recording(path, ReadOptions(date_order="mdy")).start_date == date(2024, 5, 3)


@pytest.mark.parametrize("layout", ["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S"])
def test_midnight_settles_the_order(read, layout):
    assert read(dated(layout, START.replace(day=5))).start_date == date(2024, 3, 5)


def test_beside_a_date_two_fields_are_hours_and_minutes(read):
    assert read(dated("%Y-%m-%d %H:%M", step_s=60)).signals[0].rate_hz == 1 / 60


def test_a_change_of_zone_is_no_gap(read):
    stamps = ["01:59:48+01:00", "01:59:54+01:00", "03:00:00+02:00"]
    assert len(read("t,pH\n" + "".join(f"2024-03-31T{s},6\n" for s in stamps)).signals[0]) == 3


def test_seconds_of_the_day_are_not_a_serial_date(read):
    assert read("time,mv\n45356.000,1\n45356.004,2\n45356.008,3").signals[0].rate_hz == 250


@pytest.mark.parametrize(
    ("text", "unit", "rate_hz"),
    [
        ("time,pH\n" + "".join(f"{45356 + n / 1440:.9f},6\n" for n in range(4)), "excel", 1 / 60),
        ("time,mv\n1000000000,1\n1000004000,2\n1000008000,3", "us", 250),
        ("time,mv\n600000000000000000,1\n600000000004000000,2", "ns", 250),
        ("Time (ticks),mv\n0,1\n4,2\n8,3", "ms", 250),
    ],
)
def test_a_time_that_is_not_understood_is_refused_until_its_unit_is_given(
    read, text, unit, rate_hz
):
    with pytest.raises(InputError, match="time_unit="):
        read(text)
    assert read(text, time_unit=unit).signals[0].rate_hz == pytest.approx(rate_hz, rel=1e-6)


def test_a_microcontrollers_clock_wraps(read):
    text = "micros,ecg\n" + "".join(f"{(2**32 + 4000 * n) % 2**32},1\n" for n in range(-5, 5))
    assert [(signal.rate_hz, len(signal)) for signal in read(text).signals] == [(250, 10)]


@pytest.mark.parametrize("link", links.LINKS)
def test_stamps_of_arrival_give_one_rate_and_no_gap(read, link):
    (signal,) = read(links.log_text(link, np.random.default_rng(1), 250.4, 30, 10)).signals
    assert signal.rate_hz == pytest.approx(250.4, rel=2e-4)
    assert_array_equal(signal.samples, np.arange(7510))


@pytest.mark.parametrize("link", [links.bursts, links.shared, links.backdated, links.stalling])
def test_lost_packets_show_among_stamps_of_arrival(read, link):
    with pytest.warns(HolterbenchWarning, match="3 gap.*60 samples"):
        (signal,) = read(links.log_text(link, np.random.default_rng(2), 249.7, 30, 20, 3)).signals
    assert np.count_nonzero(signal.samples == np.arange(7480)) == 7480 - 60


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
def test_arrival_stamps_keep_their_score_on_the_benchmark(tmp_path):
    """Ten of its logs, each with eight losses. The polled port's are the hardest."""
    shapes = {2: (130, 73), 18: (125, 5)}
    found = [
        stamps.trial(link, seed, shape, 8, tmp_path)
        for link in links.LINKS
        for seed, shape in shapes.items()
    ]
    ppm, surplus, placed = np.array(found).T
    assert ppm.max() < 120
    assert np.count_nonzero(surplus) <= 1
    assert placed.mean() > 0.96


def test_one_repeated_row_is_still_a_fault(read):
    rows = [f"{n / 250},1\n" for n in range(2000)]
    with pytest.raises(InputError, match=r"repeated.*sample_rate_hz="):
        read("".join(["time_s,mv\n", *rows[:900], *rows[899:]]))


def test_a_time_that_is_spread_over_columns_is_refused(read):
    with pytest.raises(InputError, match="columns of their own"):
        read("Hour,Minute,Second,pH\n10,15,0,6\n10,15,6,6")


@pytest.mark.parametrize(
    ("text", "rate_hz"),
    [
        ("hr,pH\n0,6\n0.5,6\n1,6", 1 / 1800),
        ("fs=250\nsample,mv\n0,1\n2,1\n4,1", 125),
        ("fs=250\nindex,mv\n" + "".join(f"{n % 5},1\n" for n in range(30)), 250),
    ],
)
def test_hours_and_counters(read, text, rate_hz):
    (signal,) = read(text).signals
    assert (signal.rate_hz, np.isnan(signal.samples).any()) == (pytest.approx(rate_hz), False)


def test_a_log_may_stop_in_the_middle_of_a_line(read):
    with cautioned("cut-short"):
        assert len(read("ms,mv\n1000,1\n1004,2\n1008,3\n10").signals[0]) == 3


def test_a_diary_is_warned_that_unix_time_is_not_local(read, tmp_path):
    recording = read("time,pH\n" + "".join(f"{1709633700 + 6 * n},6\n" for n in range(200)))
    (tmp_path / "diary.csv").write_text("time,event\n10:16,supine\n10:18,upright\n10:20,pain\n")
    with pytest.warns(HolterbenchWarning, match="10:15 UTC"):
        assert list(read_diary(tmp_path / "diary.csv", recording).pain_s) == [300]


def test_polling_that_beats_against_the_packets_is_not_loss(read):
    polls_ms = np.arange(0, 21e3, 7.5)[np.random.default_rng(0).random(2800) > 0.05]
    stamps_ms = polls_ms[np.searchsorted(polls_ms, np.arange(5000) // 2 * 8)]
    (signal,) = read("ms,mv\n" + "".join(f"{t:.0f},1\n" for t in stamps_ms)).signals
    assert (signal.rate_hz, len(signal)) == (pytest.approx(250, rel=1e-4), 5000)


def test_a_clock_that_a_spreadsheet_cut_to_minutes_passes_the_hour_and_gives_no_start(read):
    recording = read(dated("%M:%S.0"))
    assert (recording.duration_s, recording.start_time) == (24, None)


def test_fractions_of_a_day_are_not_taken_for_seconds(read):
    text = "time,pH\n" + "".join(f"{0.375 + n / 14_400:.9f},6\n" for n in range(50))
    with pytest.raises(InputError, match="fractions of a day"):
        read(text)
    assert read(text, time_unit="days").duration_s == pytest.approx(300)


@pytest.mark.parametrize(
    "settings",
    [
        "# Recorded: 2024-03-25 23:59:48",
        "Datum;25.03.2024\nUhrzeit;23:59:48",
        "Date of birth;1980-01-03\nRecording;45001\nStart of recording;25 Mar 2024 23:59:48",
    ],
)
def test_a_start_is_found_among_the_settings(read, settings):
    recording = read(f"{settings}\ntime_s;pH\n0;6\n6;6\n12;6\n")
    assert datetime.combine(recording.start_date, recording.start_time) == START


@pytest.mark.parametrize(
    ("heading", "rate_hz"), [("Time (mSec)", 250), ("time_milliSec", 250), ("t [uSec]", 250e3)]
)
def test_a_prefix_stays_with_its_seconds(read, heading, rate_hz):
    assert read(f"{heading},mv\n0,1\n4,2\n8,3\n").signals[0].rate_hz == rate_hz


@pytest.mark.parametrize("unit", ["1/100 s", "10 ms", "x4ms"])
def test_a_multiple_of_a_unit_is_not_that_unit(read, unit):
    with pytest.raises(InputError, match="not a known unit"):
        read(f"Time ({unit}),mv\n0,1\n1,2\n2,3\n")


@pytest.mark.parametrize("setting", ["Sample rate,0.25,kHz", "Sample interval,4,ms", "fs,250,ok"])
def test_a_settings_unit_may_have_a_cell_of_its_own(read, setting):
    (signal,) = read(f"{setting}\nECG (microV)\n0.1\n0.2\n0.3\n").signals
    assert (signal.rate_hz, signal.unit) == (250, "uV")


def test_a_rate_that_is_split_at_its_comma_is_not_taken(read):
    with pytest.raises(InputError, match="sample_rate_hz="):
        read("Sample rate,1,000 Hz\nECG (mV)\n0.1\n0.2\n0.3\n")
