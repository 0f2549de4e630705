"""Files as other programs write them, through the commands."""

import os
import sys

import edfio
import numpy as np
import pandas as pd
import pytest

from holterbench.analysis import pressure_channels
from holterbench.instruments.replay.loop_through import as_loop_through
from holterbench.signals import read_recording, read_response
from tests.support.cautions import cautioned

PH = np.r_[np.full(300, 6.5), np.full(61, 2.0), np.full(249, 6.5)]


def acid_pct(cli, path):
    return cli("ph", path, "--json").json["acid_pct_total"]


@pytest.mark.parametrize(("label", "unit"), [("ch1", ""), ("pH1", "-"), ("oes", "pH units")])
def test_padding_is_not_acid_however_the_ph_is_labelled(cli, tmp_path, label, unit):
    padded = np.r_[PH, np.zeros(50)]
    signal = edfio.EdfSignal(
        padded, 1, label=label, physical_dimension=unit, physical_range=(-14, 14)
    )
    edfio.Edf([signal], data_record_duration=60).write(tmp_path / "x.edf")
    assert acid_pct(cli, tmp_path / "x.edf") == pytest.approx(10)


def test_a_wfdb_ph_without_a_unit_is_no_lead(cli, tmp_path):
    (tmp_path / "x.hea").write_text("x 1 1 610\nx.dat 16 100 12 0 0 0 0 distal pH\n")
    (PH * 100).astype("<i2").tofile(tmp_path / "x.dat")
    assert acid_pct(cli, tmp_path / "x") == pytest.approx(10)


@pytest.mark.parametrize("start", [pd.Timestamp("2024-03-01 23:55"), pd.Timedelta(hours=23.9)])
def test_a_pandas_index_is_the_time(cli, tmp_path, start):
    index = start + pd.to_timedelta(np.arange(len(PH)), "s")
    pd.DataFrame({"pH": PH}, index=index).to_csv(tmp_path / "x.csv")
    assert acid_pct(cli, tmp_path / "x.csv") == pytest.approx(10)


def test_pressures_of_unequal_rate_and_unit_are_brought_together(tmp_path):
    wave = 40 * np.sin(np.arange(1200) / 20)
    signals = [
        edfio.EdfSignal(wave, 20, label="a", physical_dimension="mmHg"),
        edfio.EdfSignal(wave[::2] * 1.33322, 10, label="b", physical_dimension="mbar"),
    ]
    edfio.Edf(signals).write(tmp_path / "x.edf")
    with cautioned("resampled"):
        _, slow = pressure_channels(read_recording(tmp_path / "x.edf"))
    assert slow.samples[60:-60] == pytest.approx(wave[60:-60], abs=0.05)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Vertical Units,V,\nSampling Period,4e-3,\nWaveform Data,\n12,\n-31,\n7,\n", ""),
        ("Vertical Units,CH1:V\nSource,CH1\nSecond,Value\n0,0.5\n0.004,0.6\n0.008,0.7\n", "V"),
    ],
)
def test_a_scopes_settings_give_the_unit_of_volts_but_not_of_codes(tmp_path, text, unit):
    (tmp_path / "x.csv").write_text(text)
    (signal,) = read_recording(tmp_path / "x.csv").signals
    assert (signal.unit, signal.rate_hz, signal.length) == (unit, 250, 3)


def test_a_spreadsheet_error_for_the_first_time_is_no_comment(cli, tmp_path):
    (tmp_path / "x.csv").write_text("time_s,ph\n#DIV/0!,6.1\n1,6.2\n2,6.3\n3,6.4\n")
    assert "line 2: the time is missing" in cli("info", tmp_path / "x.csv").err


def test_the_gain_is_that_of_the_channel_with_the_phase(tmp_path):
    (tmp_path / "x.csv").write_text(
        "Frequency (Hz),Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (deg)\n"
        "1,0,-20,80\n"
    )
    with cautioned("assumed-column"):
        assert read_response(tmp_path / "x.csv").gain == pytest.approx([0.1])


def test_a_capture_at_gigahertz_is_refused_at_once(cli, tmp_path):
    (tmp_path / "x.csv").write_text("Time (ns),CH1 (V)\n0,0.1\n1,0.2\n2,0.3\n")
    assert "too fast" in cli("st", tmp_path / "x.csv", "-o", tmp_path / "st").err


@pytest.mark.skipif(sys.platform != "linux", reason="other systems' file names are always text")
def test_a_file_name_that_is_not_utf8_is_taken(cli, tmp_path):
    path = tmp_path / os.fsdecode(b"caf\xe9.csv")
    path.write_text("time_s,ph\n0,6\n1,6\n")
    assert read_recording(path).name == "caf?"
    assert cli("convert", path, path.with_suffix(".flac")).status == 0
    assert read_recording(path.with_suffix(".flac")).signals[0].samples == pytest.approx([6, 6])


def test_leads_of_unequal_rate_can_be_monitored(cli, tmp_path):
    signals = [
        edfio.EdfSignal(np.zeros(2 * hz), hz, label=f"V{hz}", physical_dimension="mV")
        for hz in (250, 125)
    ]
    edfio.Edf(signals).write(tmp_path / "x.edf")
    done = cli("monitor", tmp_path / "x.edf", "-o", tmp_path / "run")
    assert (done.status, "resampled" in done.codes) == (0, True)


def test_a_loop_through_table_may_be_utf16(tmp_path):
    (tmp_path / "x.csv").write_text("frequency_hz,gain,phase_deg\n1,0.5,30\n", "utf-16")
    assert as_loop_through(tmp_path / "x.csv").gain == [0.5]
