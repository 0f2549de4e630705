"""Tables that are not a column for each channel, and a row and a stamp for each sample."""

from datetime import date, time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from holterbench.jobs import describe_file
from holterbench.signals import InputError, ReadOptions, read_recording, read_response
from tests.support.cautions import cautioned

COUNT = 480
WAVE = np.rint(500 * np.sin(np.arange(COUNT) / 15) + 0.1 * np.arange(COUNT))
OTHER = np.rint(200 * np.cos(np.arange(COUNT) / 25))


def table(heading, rows):
    return "\n".join([heading, *(",".join(map(str, row)) for row in rows), ""]).lstrip()


def long_rows(first="II", second="V1", order="by time"):
    rows = [(n / 250, first, x) for n, x in enumerate(WAVE)]
    rows += [(n / 250, second, x) for n, x in enumerate(OTHER)]
    keys = {"by time": lambda row: row[0], "by packet": lambda row: round(row[0] * 250) // 16}
    return sorted(rows, key=keys.get(order, lambda _: 0))


def shape(recording):
    return [(s.name, s.unit, s.rate_hz, len(s)) for s in recording.signals]


@pytest.mark.parametrize("order", ["by time", "by packet", "by channel"])
@pytest.mark.parametrize(
    ("heading", "labels", "names"),
    [
        ("lead", ("II", "V1"), ("II", "V1")),
        ("ort", ("oben", "unten"), ("oben", "unten")),
        ("channel", (1, 2), ("channel 1", "channel 2")),
        ("patient", ("A Person", "Another"), ("signal 0", "signal 1")),
    ],
)
def test_a_row_for_each_channel_and_time(read, heading, labels, names, order):
    recording = read(table(f"time_s,{heading},value (uV)", long_rows(*labels, order)))
    assert shape(recording) == [(name, "uV", 250, COUNT) for name in names]
    assert_array_equal([s.samples for s in recording.signals], [WAVE, OTHER])


def test_a_long_table_with_units_clock_times_and_a_late_channel(read):
    rows = [(f"09:{n // 10:02}:{n % 10 * 6:02}", "distal", 6.5, "pH") for n in range(40)]
    rows += [(f"09:{n // 10:02}:{n % 10 * 6:02}", "body", n, "mmHg") for n in range(5, 40)]
    recording = read(table("time,sensor,value,unit", sorted(rows)))
    assert shape(recording) == [("distal", "pH", 1 / 6, 40), ("body", "mmHg", 1 / 6, 40)]
    assert_array_equal(recording.signals[1].samples, [np.nan] * 5 + list(range(5, 40)))
    assert recording.start_time == time(9)


@pytest.mark.parametrize("index", [True, False])
def test_a_long_table_with_no_time(read, index):
    rows = [(round(t * 250), *rest)[not index :] for t, *rest in long_rows("a", "b")]
    recording = read(table("index," * index + "where,uV", rows), sample_rate_hz=250)
    assert_array_equal([s.samples for s in recording.signals], [WAVE, OTHER])


def test_a_column_that_numbers_channels_under_any_heading(read):
    with cautioned("assumed-column"):
        recording = read(table("time_s,pos,value (uV)", long_rows(5, 10)))
    assert_array_equal([s.samples for s in recording.signals], [WAVE, OTHER])


def test_channels_that_no_column_names_draw_a_caution(read):
    with cautioned("mixed-channels"):
        read(table("time_s,value (uV)", [(t, x) for t, _, x in long_rows()]))


def test_only_the_rows_of_another_kind_are_labelled(read):
    rows = [(n / 250, "", x) for n, x in enumerate(WAVE)] + [(n / 2, "HR", 60) for n in range(4)]
    recording = read(table("time_s,kind,ecg (uV)", sorted(rows)))
    assert_array_equal(recording.signals[0].samples, WAVE)


def test_rows_of_another_kind_with_no_even_rate_are_left_out(read):
    rows = [(n / 250, "ECG", x) for n, x in enumerate(WAVE)]
    rows += [
        (t, "RR", 800)
        for t in (0.101, 0.202, 0.37, 0.502, 0.571, 0.771, 0.93, 1.05, 1.4, 1.55, 1.83)
    ]
    with cautioned("data-left-out"):
        recording = read(table("time_s,kind,value", sorted(rows)), unit="uV")
    assert shape(recording) == [("ECG", "uV", 250, COUNT)]


@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("posture", lambda n: ("upright", "supine")[n // 100 % 2]),
        ("lead", lambda n: ("lead on", "lead off")[n // 50 % 2]),
        ("beat", lambda n: "N" if n % 50 == 7 else "no"),
        ("stage", lambda n: ("I", "II", "III")[n // 200]),
        ("lead", lambda _: "II"),
        ("note", lambda n: "" if n % 50 else "ECG artefact"),
    ],
)
def test_labels_that_only_annotate_do_not_split_the_signal(read, heading, label):
    rows = [(n / 250, label(n), x) for n, x in enumerate(WAVE)]
    with cautioned("data-left-out"):
        (signal,) = read(table(f"time_s,{heading},ecg (uV)", rows)).signals
    assert_array_equal(signal.samples, WAVE)


@pytest.mark.parametrize(
    ("heading", "timed", "options"),
    [
        ("ecg{} (uV)", True, {}),
        ("sample_{}", True, {"sample_rate_hz": 125}),
        ("ecg[{}]", True, {"unit": "uV"}),
        ("", False, {"sample_rate_hz": 125}),
    ],
)
def test_a_packet_in_each_row(read, heading, timed, options):
    headings = ",".join(["time (ms)", *map(heading.format, range(8))]) if timed else ""
    rows = [(64 * n, *row)[not timed :] for n, row in enumerate(WAVE.reshape(-1, 8))]
    (signal,) = read(table(headings, rows), **options).signals
    assert signal.rate_hz == 125
    assert_array_equal(signal.samples, WAVE)


def test_a_packets_columns_may_be_sorted_as_text(read):
    order = sorted(range(12), key=str)
    rows = [(96 * n, *row[order]) for n, row in enumerate(WAVE.reshape(-1, 12))]
    (signal,) = read(table(",".join(["time (ms)", *(f"s{n}" for n in order)]), rows)).signals
    assert_array_equal(signal.samples, WAVE)


def test_a_lost_row_of_two_leads_packets_is_a_gap(read):
    headings = ["time (ms)", *(f"{lead}_{n} (uV)" for n in range(8) for lead in ("I", "II"))]
    rows = [(64 * n, *row) for n, row in enumerate(np.c_[WAVE, OTHER].reshape(-1, 16)) if n != 9]
    with cautioned("gaps") as found:
        recording = read(table(",".join(headings), rows))
    assert "8 samples" in found[0]
    assert shape(recording) == [("I", "uV", 125, COUNT), ("II", "uV", 125, COUNT)]
    assert_array_equal(recording.signals[1].samples, np.r_[OTHER[:72], [np.nan] * 8, OTHER[80:]])


@pytest.mark.parametrize("count", [8, 36, 128])
def test_many_channels_that_are_alike_stay_channels(read, count):
    """A wave travels slowly down a catheter, so neighbours differ little."""
    samples = np.sin(np.arange(100)[:, None] / 3 - np.arange(count) / 10).round(3)
    rows = [(n / 10, *row) for n, row in enumerate(samples)]
    text = table(",".join(["time_s", *(f"P{n} (mmHg)" for n in range(count))]), rows)
    assert len(read(text).signals) == count


@pytest.mark.parametrize(
    "rows",
    [[WAVE], [WAVE, OTHER], [np.arange(COUNT) / 250, WAVE], [np.tile(WAVE, 5)], [("II", *WAVE)]],
)
@pytest.mark.parametrize("rate_hz", [250, None])
def test_samples_along_a_row_are_refused_for_that(read, rows, rate_hz):
    with pytest.raises(InputError, match="along its rows"):
        read(table("", rows), sample_rate_hz=rate_hz)


@pytest.mark.parametrize("stamped", [0, 15])
@pytest.mark.parametrize("stamp", [lambda n: n / 125, lambda n: f"10:00:{n / 125:06.3f}"])
def test_a_stamp_for_each_packet_shows_a_lost_one(read, stamp, stamped):
    rows = [(stamp(n) if n % 16 == stamped else "", x) for n, x in enumerate(WAVE) if n // 16 != 9]
    with cautioned("gaps"):
        (signal,) = read(table("time_s,ecg (uV)", rows)).signals
    assert signal.rate_hz == 125
    assert_array_equal(signal.samples, np.r_[WAVE[:144], [np.nan] * 16, WAVE[160:]])


@pytest.mark.parametrize("shifts_ms", [{3: -12}, {3: 12}, {3: -16}, {9: -12}, {2: -12, 3: -3}])
def test_a_packet_that_is_stamped_out_of_step(read, shifts_ms):
    rows = [(8 * n + shifts_ms.get(n // 48, 0), x) for n, x in enumerate(WAVE)]
    assert shape(read(table("time (ms),ecg (uV)", rows))) == [("ecg", "uV", 125, COUNT)]


def test_a_polar_log_with_its_columns_in_another_order(read):
    rows = [(x, "2024-03-14T10:00:00.000", 6 * 10**17 + n * 8 * 10**6) for n, x in enumerate(WAVE)]
    recording = read(table("ecg [uV],Phone timestamp,sensor timestamp [ns]", rows))
    assert shape(recording) == [("ecg", "uV", 125, COUNT)]
    assert (recording.start_date, recording.start_time) == (date(2024, 3, 14), time(10))


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("long_two_leads.csv", {}, [("II", "mV", 250, 3000), ("V1", "mV", 250, 3000)]),
        ("long_ecg_and_rate.csv", {"unit": "uV", "channels": "ECG"}, [("ECG", "uV", 100, 3000)]),
        ("labchart_blank_unit.txt", {}, [("Trig", "V", 200, 2400), ("ECG", "", 200, 2400)]),
        ("timestamp_sample.csv", {"time_unit": "ms"}, [("sample", "", 125, 1500)]),
        ("early_packet.txt", {}, [("ecg", "uV", 130.1, 2190)]),
        ("stamp_per_packet.csv", {}, [("ecg", "uV", 130.1, 2190)]),
        ("packet_per_row.csv", {}, [("ecg", "uV", 125, 1488)]),
        ("padding_zero.dcm", {}, [("II", "uV", 500, 5000), ("V5", "uV", 500, 5000)]),
        ("no_preamble.dcm", {}, [("II", "uV", 500, 1000)]),
    ],
)
def test_files_that_were_misread(data, name, options, expected):
    recording = read_recording(data / "cases/more_files" / name, ReadOptions(**options))
    assert shape(recording) == expected
    assert all(np.isfinite(s.samples).all() for s in recording.signals)


@pytest.mark.parametrize("name", ["bode_two_views.csv", "log_frequency.csv"])
def test_responses_that_were_refused(data, name):
    response = read_response(data / "cases/more_files" / name)
    s = 1j * response.frequency_hz
    band = s / (s + 0.5) * 100 / (s + 100)
    assert len(response) == 30
    assert_allclose([response.gain, response.phase_deg], [abs(band), np.angle(band, 1)], rtol=2e-3)


def test_info_counts_the_missing_samples(tmp_path):
    rows = [(n / 250, x, "" if n in (3, 4, 9) else x) for n, x in enumerate(WAVE)]
    (tmp_path / "a.csv").write_text(table("time_s,I (uV),II (uV)", rows))
    description = describe_file(tmp_path / "a.csv")
    assert description.facts["missing_samples"] == [0, 3]
    assert "480 samples, 0 missing" in str(description)
    assert "480 samples, 3 missing" in str(description)
