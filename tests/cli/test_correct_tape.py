import subprocess
import sys

import edfio
import numpy as np
import pytest
import soundfile
import wfdb

from holterbench.chain import load_model
from holterbench.compensation import CorrectedRecording, IntakeOptions, load_corrected, take_in
from holterbench.compensation.tape.capture import capture_layout
from holterbench.signals import synthetic_ecg, write_recording
from tests.support.foreign_tape import heartbeats, replay

MODEL = ("--model", "medilog-mk2", "--speed", "32.59")
FLAGS = (*MODEL, "--tracks", "ecg,ph,timing", "--gain", "5", "--buffers", "7=0.8,1=0.2")
LAYOUT = """format_version = 1
speed = 32.59
start_time = 08:30:00
track = [{role = "ecg", name = "V5", mv_per_unit = 5}, {role = "unused"}, {role = "timing"}]
"""


def capture(path, file_format=None, **faults):
    tape = replay(40, ph_level=lambda time_s: 0.5 + 0 * time_s, **faults)
    frames = np.column_stack([track.samples for track in tape.capture.signals])
    soundfile.write(path, frames, 8000, format=file_format)
    return path


def likeness(millivolts, rate_hz=250):
    true = heartbeats(np.arange(len(millivolts)) / rate_hz)
    return np.nanmean(millivolts * true) / np.mean(true**2)


@pytest.mark.parametrize(("name", "file_format"), [("T.wav", "RF64"), ("T.flac", None)])
def test_a_users_own_capture_opens_in_wfdb(cli, tmp_path, name, file_format):
    path = capture(tmp_path / name, file_format, reverse=True, dropouts=[(20, 0.2, 0.0)])
    facts = cli("correct", path, *FLAGS, "--reverse", "-o", tmp_path / "T.hea", "--json").json
    assert (facts["dropouts"], facts["reversed"]) == (1, True)
    assert facts["speed"] == pytest.approx(32.59, abs=0.03)
    record = wfdb.rdrecord(str(tmp_path / "T"))
    assert (record.fs, record.units) == (250, ["mV", "pH"])
    assert likeness(record.p_signal[:, 0]) == pytest.approx(1, abs=0.05)
    assert np.isnan(record.p_signal[5025]).all()
    assert np.nanmedian(record.p_signal[:, 1]) == pytest.approx(4, abs=0.01)


def test_the_layout_beside_a_capture_gives_edf_with_clock_and_marks(cli, tmp_path):
    path = capture(tmp_path / "T.wav", tone_gains=[(10, 1, 2.0)])
    (tmp_path / "T.tape.toml").write_text(LAYOUT)
    done = cli("correct", path, "--model", "medilog-mk2", "--rate", 200, "-o", tmp_path / "T.edf")
    assert "1 event mark" in done.out
    edf = edfio.read_edf(tmp_path / "T.edf")
    assert (edf.labels, str(edf.starttime)) == (("V5",), "08:30:00")
    assert likeness(edf.signals[0].data[:8000], 200) == pytest.approx(1, abs=0.05)
    [mark] = [note for note in edf.annotations if note.text == "event mark"]
    assert mark.onset == pytest.approx(10, abs=0.02)
    assert capture_layout(tmp_path / "T.edf") is None
    moved = capture_layout(path, tracks="timing,unused,ECG")
    assert [(track.name, track.mv_per_unit) for track in moved.tracks][2] == ("V5", 5)


def test_tracks_and_buffers_can_be_python_values_under_the_old_name_too(tmp_path):
    options = IntakeOptions(
        speed=32.59, gain=5, tracks=["ecg", "ph", "timing"], buffers={7: 0.8, 1: 0.2}
    )
    loaded = load_corrected(capture(tmp_path / "T.wav"), load_model("medilog-mk2"), options=options)
    assert np.nanmedian(loaded.recording.signals[1].samples) == pytest.approx(4, abs=0.01)
    assert isinstance(loaded, CorrectedRecording)
    assert take_in is load_corrected


def test_an_ordinary_recording_imports_no_tape_code(tmp_path):
    write_recording(synthetic_ecg(12, 250).recording, tmp_path / "a.hea")
    code = (
        "import sys; from holterbench.cli.main import main;"
        "status = main(['correct', 'a.hea', '--model', 'diagnostic', '-o', 'b.hea']);"
        "sys.exit(status or ' '.join(name for name in sys.modules if '.tape.' in name) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr


def test_peaks_that_just_overload_the_sound_card_are_named(cli, tmp_path):
    frames, rate = soundfile.read(capture(tmp_path / "T.wav"))
    for name, peak in (("full", 0.9), ("over", 1.15)):
        frames[:, 0] *= peak / np.abs(frames[:, 0]).max()
        soundfile.write(tmp_path / f"{name}.wav", np.clip(frames, -1, 1), rate)
        options = *MODEL, "--tracks", "ecg,unused,timing", "--gain", 2, "--json"
        facts = cli(
            "correct", tmp_path / f"{name}.wav", *options, "-o", tmp_path / f"{name}.hea"
        ).json
        assert any("clipped" in doubt for doubt in facts["warnings"]) == (peak > 1)


def test_a_truncated_capture_gives_what_it_holds(cli, tmp_path):
    path = capture(tmp_path / "T.wav")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 1])
    done = cli("correct", path, *FLAGS, "-o", tmp_path / "T.hea", "--json")
    assert "cut short" in done.text
    assert done.json["duration_s"] == pytest.approx(20, abs=0.1)


def test_a_truncated_reversed_capture_has_lost_its_clock(cli, tmp_path):
    path = capture(tmp_path / "T.wav", reverse=True)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    (tmp_path / "T.tape.toml").write_text(LAYOUT)
    done = cli("correct", path, *MODEL, "--reverse", "-o", tmp_path / "T.hea")
    assert "start-lost" in done.codes
    assert wfdb.rdheader(str(tmp_path / "T")).base_time is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "--tracks"),
        (("--gain", "5"), "is a tape capture"),
        (("--tracks", "ecg,unused,timing"), "--gain"),
        (("--tracks", "timing,ph,ecg", "--gain", "5"), "track roles are wrong"),
        (("--tracks", "ecg,ph,timming"), "unknown role"),
        (("--tracks", "ecg,ph,timing", "--buffers", "7,1"), "pH=level"),
        (("--tracks", "ecg,pwm,timing", "--gain", "5", "--buffers", "7=0.8,1=0.2"), "no carrier"),
        (("--tracks", "ecg,ph,timing", "--rate", "nan"), "rate must be"),
        (("--rate", "200"), "for a tape capture"),
    ],
)
def test_what_cannot_be_restored_is_named_and_leaves_nothing(cli, tmp_path, flags, message):
    path = capture(tmp_path / "T.wav")
    done = cli("correct", path, *MODEL, *flags, "-o", tmp_path / "out.hea")
    assert done.status == 2
    assert message in done.err
    assert list(tmp_path.iterdir()) == [path]


def test_an_uncalibrated_wav_is_told_how_to_get_a_scale(cli, tmp_path):
    soundfile.write(tmp_path / "E.wav", heartbeats(np.arange(5000) / 250) / 5, 250)
    done = cli("correct", tmp_path / "E.wav", *MODEL, "-o", tmp_path / "out.hea")
    assert done.status == 2
    assert all(word in done.err for word in ("--gain", "--tracks", "E.tape.toml", "pulses"))
