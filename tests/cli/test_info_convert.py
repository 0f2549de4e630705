import datetime
from pathlib import Path

import edfio
import numpy as np
import pyedflib
import pytest
import soundfile
import wfdb

SAMPLES = Path(__file__).parent.parent / "samples"
TIME_S = np.arange(5000) / 250


@pytest.fixture
def edf(tmp_path):
    signals = [
        edfio.EdfSignal(500 * np.sin(TIME_S), 250, label="V5", physical_dimension="uV"),
        edfio.EdfSignal(4 + np.arange(20) / 10, 1, label="pH", physical_dimension="pH"),
    ]
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=datetime.date(1999, 12, 31)),
        starttime=datetime.time(23, 59, 55),
        annotations=[edfio.EdfAnnotation(12, None, "pain")],
    ).write(tmp_path / "in.edf")
    return tmp_path / "in.edf"


def bode(path, speed=1, heading="Freq (Hz),Gain (dB),Phase (deg)"):
    hz = np.geomspace(0.05, 100, 30)
    value = hz / (hz - 0.3j)
    columns = [hz * speed, 20 * np.log10(abs(value)), np.angle(value, deg=True)]
    np.savetxt(path, np.transpose(columns), delimiter=",", header=heading, comments="")
    return path


def test_info_lists_the_channels(cli, edf):
    assert cli("info", edf, "--json").json["channels"] == [
        {"name": "V5", "unit": "uV", "rate_hz": 250, "samples": 5000},
        {"name": "pH", "unit": "pH", "rate_hz": 1, "samples": 20},
    ]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("response-v1.csv", "response"),
        ("model-v1.toml", "model"),
        ("plan-v1.json", "plan"),
        ("tape-v1.tape.toml", "tape description"),
    ],
)
def test_info_knows_the_stored_files(cli, name, kind):
    assert cli("info", SAMPLES / name, "--json").json["kind"] == kind
    assert f": {kind}, " in cli("info", SAMPLES / name).out


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("Time;Event\n09:00;start\n13:56;pain\n", "diary"),
        ("09:00 start\n13:56 pain\n", "diary"),
        ("time,ph,event\n09:00:00,6.5,start\n09:00:01,6.4,\n09:00:02,6.4,\n", "recording"),
        ("Frequency 1 Hz,Amplitude 2 V,Phase 0\nt,a (V),b (V)\n0,1,2\n.1,1,2\n", "recording"),
        ("omega (rad/s)\t|H|\tphase (rad)\n1\t0.5\t1\n2\t0.7\t0.8\n", "response"),
    ],
)
def test_a_table_is_known_by_its_content(cli, tmp_path, text, kind):
    (tmp_path / "x.txt").write_text(text, "utf-16")
    assert cli("info", tmp_path / "x.txt", "--json").json["kind"] == kind


def test_a_span_keeps_its_clock_and_events(cli, edf, tmp_path):
    out = tmp_path / "out.edf"
    assert cli("convert", edf, out, "--channels", "ph,0", "--start", 10, "--end", 15).status == 0
    with pyedflib.EdfReader(str(out)) as file:
        assert file.getSignalLabels() == ["pH", "V5"]
        assert file.getStartdatetime() == datetime.datetime(2000, 1, 1, 0, 0, 5)
        assert file.readAnnotations()[0] == [2]
        assert file.readSignal(1) == pytest.approx(500 * np.sin(TIME_S[2500:3750]), abs=0.05)


def test_a_replay_is_slowed_scaled_and_resampled(cli, tmp_path):
    soundfile.write(tmp_path / "in.wav", 0.5 * np.sin(np.arange(6000) / 100), 6000)
    flags = "--speed", 60, "--gain", 4, "--rate", 250
    assert cli("convert", tmp_path / "in.wav", "-o", tmp_path / "out.hea", *flags).status == 0
    record = wfdb.rdrecord(str(tmp_path / "out"))
    assert (record.fs, record.units, record.sig_len) == (250, ["mV"], 15000)
    assert record.p_signal[100:5000, 0] == pytest.approx(2 * np.sin(TIME_S[100:]), abs=0.003)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--channels", "V6"), "0: V5, 1: pH"),
        (("--start", 20), "lasts 20 s"),
        (("--start", 5, "--end", 5), "must come after"),
        (("--speed", 0), "above 0"),
        (("--rate", 0), "--rate"),
        (("-o", "second.csv"), "must be named exactly once"),
    ],
)
def test_convert_refuses_and_writes_nothing(cli, edf, tmp_path, flags, message):
    done = cli("convert", edf, tmp_path / "out.csv", *flags)
    assert (done.status, list(tmp_path.iterdir())) == (2, [edf])
    assert message in done.err


def test_a_bode_export_becomes_a_plain_response(cli, tmp_path):
    export, out = bode(tmp_path / "bode.csv", 60), tmp_path / "r.csv"
    assert cli("convert", export, out, "--speed", 60).status == 0
    hz, gain, _ = np.loadtxt(out, delimiter=",", skiprows=1, usecols=(0, 1, 2)).T
    assert gain == pytest.approx(hz / np.hypot(hz, 0.3))
    assert "is an input" in cli("convert", export, export, "--force").err
    assert "is a frequency response" in cli("ph", export).err


def test_commands_take_a_response_in_replay_time(cli, tmp_path):
    export, model = bode(tmp_path / "bode.dat", 60), tmp_path / "m.toml"
    assert "replay-time" in cli("fit", export, "--speed", 60, "-o", model).codes
    assert cli("info", model, "--json").json["valid_band_hz"] == pytest.approx([0.05, 100])
    replayed = cli("conformance", export, "--speed", 60, "--json").json
    plain = cli("conformance", bode(tmp_path / "plain.csv"), "--json").json
    assert replayed["impulse_offset_uv"] == pytest.approx(plain["impulse_offset_uv"], abs=0.5)


def test_info_shows_filters_correction_and_cautions(cli):
    path = SAMPLES / "recording-notes-v1.edf"
    v5, _, ph = cli("info", path, "--json").json["channels"]
    assert v5["stated_filters"]["high_pass_hz"] == 0.5
    assert v5["correction"] == {"model": "m", "method": "iwao", "uncertainty": True}
    assert "correction" not in ph
    done = cli("info", path)
    assert "stated filters of V5: high-pass 0.5 Hz, low-pass 40 Hz, no notch" in done.out
    assert "correction of V5, II: model m, method iwao" in done.out
    assert (done.codes, done.text.count("II is clipped")) == (["poor-fit", "clipped"], 1)
    assert "holterbench notes" not in done.text


def test_info_shows_a_measured_gain_and_clock(cli):
    path = SAMPLES / "response-v3.csv"
    assert cli("info", path, "--json").json["by_lead"]["II"]["measured_gain"] == 1.01
    assert "lead V5: clock error: -120 ppm" in cli("info", path).out
