import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from holterbench.signals import (
    InputError,
    Recording,
    Signal,
    read_recording,
    write_recording,
)
from holterbench.signals.formats import audio
from tests.support.cautions import cautioned

CODES = np.random.default_rng(1).integers(-32768, 32768, (20000, 2)).astype(np.int16)
CODES[0] = -32768, 32767


@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64", "FLAC"])
def test_whole_and_cut_files_give_fractions_of_full_scale(tmp_path, kind):
    path = tmp_path / "capture"
    soundfile.write(path, CODES, 8000, "PCM_16", format=kind)
    signals = read_recording(path).signals
    assert [(signal.unit, signal.rate_hz) for signal in signals] == [("", 8000)] * 2
    assert_array_equal([signal.samples for signal in signals], CODES.T / 32768)
    path.write_bytes(path.read_bytes()[:50001])
    with cautioned("cut-short"):
        signal = read_recording(path).signals[1]
    assert 8000 < len(signal) < 12500
    assert_array_equal(signal.samples, CODES[: len(signal), 1] / 32768)


def test_a_large_file_becomes_rf64_and_does_not_clip(tmp_path, monkeypatch):
    monkeypatch.setattr(audio, "_RIFF_MAX_BYTES", 100)
    write_recording(Recording((Signal.from_array([3, -1, 0.5], 250),)), tmp_path / "a.wav")
    assert soundfile.info(tmp_path / "a.wav").format == "RF64"
    assert_array_equal(soundfile.read(tmp_path / "a.wav")[0], [0.75, -0.25, 0.125])
    assert_allclose(read_recording(tmp_path / "a.wav").signals[0].samples, [3, -1, 0.5])


def test_unequal_rates_are_refused(tmp_path):
    signals = Signal.from_array([1], 250), Signal.from_array([1], 1)
    with pytest.raises(InputError, match="share one rate"):
        write_recording(Recording(signals), tmp_path / "a.wav")
