from datetime import date, time

import numpy as np
import pytest

from holterbench.analysis import read_diary
from holterbench.analysis.diary.reader import diary_for
from holterbench.analysis.diary.words import kinds_of
from holterbench.compensation.tape.events import MARK
from holterbench.signals import Event, InputError, Recording, Signal
from tests.support.cautions import cautioned

pytestmark = pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")


def recording(hours=24, **fields):
    return Recording((Signal.from_array(np.full(hours * 360, 6.0), 0.1, "pH"),), **fields)


@pytest.fixture
def read(tmp_path):
    def run(lines, hours=24, header="time,event\n", **fields):
        path = tmp_path / "d.csv"
        path.write_text(header + lines.replace("|", "\n"), "utf-8")
        return read_diary(path, recording(hours, **fields))

    return run


def hours(diary):
    return [entry.time_s / 3600 for entry in diary.entries]


def spans(periods):
    return [(period.start_s / 3600, period.end_s / 3600) for period in periods]


@pytest.mark.parametrize(
    "typed",
    [
        "13:56",
        "13 56",
        "13.56",
        "1:56 pm",
        "1.56PM",
        "1:56 p.m.",
        "1356",
        "13h56",
        "13:56:00",
        "1:56:00 PM",
        "0.580555556",
        "45355.580555556",
        "1899-12-30 13:56:00",
        "2024-03-04T13:56",
        "4/3/2024 13:56",
        "3/4/24 1:56 pm",
        "04.03.2024 13.56",
        "4 Mar 2024 13 56",
        "Mon 4th March 13:56",
        "04-Mar-24 13:56",
        "13:56 4/3/2024",
        "4 Mar 13 56",
        "4/3 13:56",
    ],
)
@pytest.mark.parametrize("header", ["time,event\n", ""])
def test_spellings_of_one_time(read, typed, header):
    own = {"start_time": time(9), "start_date": date(2024, 3, 4)}
    assert read(f"{typed},PAIN", header=header, **own).pain_s == (4 * 3600 + 56 * 60,)


@pytest.mark.parametrize(
    ("header", "lines"),
    [
        ("", "09:00 start|1 30 pm pain, sharp"),
        ("Diary of PB\n\nEvent;Date;Time\n", "start;31/12/2023;09:00|pain;;13,30"),
        ("date,time,event\n", "45355,09:00,start|45355,1:30 pm,pain"),
        ("date;time;event\n", "45355;0,375;start|45355;0,5625;pain"),
        ("", "45355,0.375,start|45355,0.5625,pain"),
        ("Time (hh:mm)\tEvent\tNotes\n", "09:00\tstart|13:30\tpain\tno pain later"),
    ],
)
def test_layouts(read, header, lines):
    assert read(lines, header=header).pain_s == (4.5 * 3600,)


def test_a_day_that_ends_at_its_starting_time(read):
    diary = read("09:00,start|9:00 pm,tea|23:00,bed|12:30 am,pain|7:00,got up|09:00,end")
    assert hours(diary) == [0, 12, 14, 15.5, 22, 24]
    assert spans(diary.supine) == [(14, 22)]


def test_lines_out_of_order_keep_their_day(read):
    with cautioned("diary-order"):
        diary = read("09:00,start|23:00,bed|13:00,lunch|09:00,end|07:00,up")
    assert hours(diary) == [0, 4, 14, 22, 24]


def test_days_follow_from_order_in_a_long_study(read):
    diary = read("09:00,start|22:00,bed|07:00,up|22:00,bed|07:00,up|09:00,end", hours=48)
    assert spans(diary.supine) == [(13, 22), (37, 46)]


def test_the_file_and_the_start_line(read):
    assert read("10:00,pain", start_time=time(9, 0, 30)).pain_s == (3570,)
    assert read("09:00,start|10:00,pain", start_time=time(9, 0, 30)).pain_s == (3570,)
    with cautioned("diary-clock", "diary-posture"):
        assert read("09:00,start|10:00,pain", start_time=time(0)).pain_s == (3600,)


@pytest.mark.parametrize(
    ("first", "second"), [("3/4/24", "4/4/24"), ("3/4/24", "3/5/24"), ("31/12", "1/1")]
)
def test_the_recordings_length_settles_day_and_month(read, first, second):
    assert hours(read(f"{first} 09:00,start|{second} 03:00,pain")) == [0, 18]


def test_a_diary_that_outlasts_the_recording(read):
    with cautioned("diary-outside", "diary-posture") as found:
        diary = read("08:30,breakfast|09:00,start|22:00,pain|08:00,breakfast", hours=2)
    assert (hours(diary), diary.pain_s) == ([-0.5, 0, 13, 23], ())
    assert "2, 4, 5" in found[0] and diary.cautions == tuple(found)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("10:00,pain", "needs a line such as"),
        ("09:00,start|25:10,pain", "line 3.*impossible time"),
        ("09:00,start|13:61,pain", "line 3.*impossible time"),
        ("09:00,start|13:00 am,pain", "line 3.*impossible time"),
        ("09:00,start|31/2/2024 13:00,pain", "line 3.*impossible date"),
        ("09:00,start|later,pain", "line 3.*not a clock time"),
        ("09:00,start|13.5,pain", "line 3.*ambiguous"),
        ("09:00,start|13:00", "line 3.*names no event"),
        ("09:00,start|10:00,start", "line 3.*second start"),
        ("9:00 am,start|1:56,pain|11:00 pm,bed", "line 3.*am or pm"),
        ("9:00,start|1:56,pain", "line 3.*am or pm"),
        ("09:00,start|1:56,pain|18:00,tea", "line 3.*am or pm"),
        ("09:00,start|12:30 am,lunch|18:00,tea", "line 3.*12 am is midnight"),
        ("08:30,breakfast|09:00,start", "line 2.*just before the start"),
        ("2024-03-04 09:00,start|2024-04-04 13:00,pain", "line 3.*31 day"),
        ("13/3/24 09:00,start|3/13/24 13:00,pain", "line 3.*month first"),
        ("", "no entries"),
    ],
)
def test_doubtful_lines_are_named(read, lines, message):
    with pytest.raises(InputError, match=f"d.csv: .*{message}"):
        read(lines)


def test_a_late_entry_in_a_long_study_is_ambiguous(read):
    with pytest.raises(InputError, match=r"line 4.*more than one day"):
        read("09:00,start|15:00,pain|13:00,lunch", hours=48)


@pytest.mark.parametrize(
    ("kinds", "texts"),
    [
        ("meal", "Breakfast|TEA|dinner|lunch started|meal_start|lunch (start)|lunch, no pain"),
        ("meal_end", "finished lunch|meal end|end of dinner|Lunch (end)|meal - finished"),
        ("supine", "bed|went to bed|Lay down|lie down|nap|bed after supper"),
        ("upright", "got up|up|out of bed|Upright|supine end|got up without pain|woke and got up"),
        ("upright pain", "got up with pain|got up, chest pain"),
        ("pain", "chest pain|Heartburn|pain after dinner|woke with pain|pain not relieved"),
        ("pain", "pain rose|pain, stopped walking the dog|pain all over|couldn't sleep for pain"),
        ("note", "no pain|no chest pain|pain gone|pain-free|cup of tea|threw up|couldn't sleep"),
        ("note", "took painkiller|no pain or heartburn|skipped lunch|pain (stopped)|pain: none"),
        ("note", "TV, then stopped|made the bed|sleeping pill|pain, now gone"),
        ("meal", "stopped for lunch"),
        ("pain", "pain during dinner|stopped because of pain"),
        ("start", "Start|recording started|start of study"),
        ("end", "END|finish|recorder off"),
    ],
)
def test_words(kinds, texts):
    for text in texts.split("|"):
        assert " ".join(k for k in kinds_of(text) if k != "exercise_end") == kinds, text


def test_meals_with_and_without_an_end(read):
    diary = read("09:00,start|10:00,snack|13:00,lunch|13:45,finished lunch|18:00-19:00,dinner")
    assert spans(diary.meals) == [(1, 1.5), (4, 4.75), (9, 10)]
    assert [meal.end_noted for meal in diary.meals] == [False, True, True]


def test_waking_ends_the_night_only_if_no_rising_is_noted(read):
    assert spans(read("09:00,start|23:00,bed|03:00,woke|07:00,got up").supine) == [(14, 22)]
    assert spans(read("09:00,start|23:00,bed|06:00,woke up").supine) == [(14, 21)]


def test_a_misspelt_keyword_is_pointed_out(read):
    with cautioned("diary-word", "diary-posture") as found:
        read("09:00,start|23:00,supin")
    assert "line 3" in found[0] and "'supine'" in found[0]


def test_event_marks_stand_in():
    diary = diary_for(recording(events=(Event(50, MARK), Event(70, "dropout"))), None)
    assert (diary.pain_s, diary.written) == ((50,), False)
    assert diary_for(recording(), None) is None


def test_the_users_date_order_settles_a_diarys_dates(tmp_path):
    path, days = tmp_path / "d.csv", recording(24 * 40)
    path.write_text("time,event\n03/03/2024 09:00,start\n04/03/2024 10:00,pain\n")
    with pytest.raises(InputError, match="date_order="):
        read_diary(path, days)
    assert hours(read_diary(path, days, date_order="dmy"))[-1] == 25
    assert hours(read_diary(path, days, date_order="mdy"))[-1] == 31 * 24 + 1
    path.write_text("time,event\n25/03/2024 09:00,start\n")
    with pytest.raises(InputError, match=r"line 2.*date_order=mdy"):
        read_diary(path, days, date_order="mdy")
