"""One user's folder: a recorder built with SciPy, a true ECG, and the commands to run on them."""

import contextlib
import io
import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import soundfile
from scipy import fft, signal

from holterbench.cli.main import main
from holterbench.signals import Recording, Signal, write_recording

RATE_HZ = 250
TAPE_SPEED = 32
TABLE_HZ = np.geomspace(0.05, 100, 34)


class RefusedError(Exception):
    """A command ended with an error, so the user has no number to act on."""


def run(*arguments: object) -> dict:
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([*map(str, arguments), "--force", "--json"])
    if status:
        raise RefusedError(err.getvalue().strip().splitlines()[-1])
    return json.loads(out.getvalue())


@dataclass
class Recorder:
    """Butterworth filters and white noise. It shares no code with the product's stages."""

    name: str
    low_hz: float
    order: int
    high_hz: float
    noise_mv: float
    models: dict[str, Path] = field(default_factory=dict)

    @classmethod
    def random(cls, name: str, rng: np.random.Generator) -> "Recorder":
        low_hz, high_hz = np.exp(rng.uniform(np.log([0.1, 40]), np.log([0.8, 120])))
        return cls(name, low_hz, int(rng.integers(1, 3)), high_hz, rng.uniform(0.003, 0.02))

    def response(self, frequency_hz: np.ndarray) -> np.ndarray:
        high_pass = signal.butter(self.order, self.low_hz, "high", analog=True)
        low_pass = signal.butter(2, self.high_hz, analog=True)
        return signal.freqs(*high_pass, frequency_hz)[1] * signal.freqs(*low_pass, frequency_hz)[1]

    def record(
        self, mv: np.ndarray, rng: np.random.Generator, rate_hz: float = RATE_HZ
    ) -> np.ndarray:
        size = fft.next_fast_len(mv.shape[-1] + round(60 * rate_hz), real=True)
        spectrum = fft.rfft(mv, size) * self.response(fft.rfftfreq(size, 1 / rate_hz))
        return fft.irfft(spectrum, size)[..., : mv.shape[-1]] + rng.normal(
            0, self.noise_mv, mv.shape
        )


@dataclass
class Trial:
    """One run's files and true ECG, which has a row for each of ``names``.

    ``other`` is a recorder that was not used.
    """

    folder: Path
    rng: np.random.Generator
    recorder: Recorder
    other: Recorder
    true_mv: np.ndarray
    names: list[str]

    def recorded(self, mv: np.ndarray | None = None) -> np.ndarray:
        return self.recorder.record(self.true_mv if mv is None else mv, self.rng)

    def with_pulses(self) -> np.ndarray:
        """The true ECG after 1 mV pulses."""
        time_s = np.arange(int(self.rng.uniform(12, 30)) * RATE_HZ) / RATE_HZ
        train = (time_s % 1 < self.rng.choice([0.1, 0.2, 0.5])) & (time_s >= 2)
        return np.hstack([np.tile(train, (len(self.true_mv), 1)), self.true_mv])

    def saved(
        self, mv: np.ndarray, rate_hz: float = RATE_HZ, names: list[str] | None = None
    ) -> Path:
        pairs = zip(mv, names or self.names, strict=True)
        signals = tuple(Signal.from_array(row, rate_hz, name=name) for row, name in pairs)
        write_recording(Recording(signals), self.folder / "ecg.hea", force=True)
        return self.folder / "ecg.hea"

    def captured(self, mv: np.ndarray, full_scale_mv: float = 10.0, step: int = 1) -> Path:
        """A sound card's capture of the replay, with a timing tone after the ECG tracks."""
        tone = 0.3 * np.sin(2 * np.pi * 60 * np.arange(mv.shape[1]) / RATE_HZ)
        frames = signal.resample_poly(np.vstack([mv / full_scale_mv, tone]), 3, 2, axis=1)
        path = self.folder / "tape.wav"
        soundfile.write(
            path, np.clip(step * frames.T[::step], -1, 1), RATE_HZ * TAPE_SPEED * 3 // 2
        )
        return path

    def fitted(
        self, how: str = "", *flags: object, recorder: Recorder | None = None, table=None
    ) -> Path:
        """The model of a table of the recorder, after ``table`` has changed its columns."""
        recorder = recorder or self.recorder
        if how not in recorder.models:
            noise = self.rng.normal(0, 0.002, (2, len(TABLE_HZ)))
            response = recorder.response(TABLE_HZ) * np.exp(noise[0] + 1j * noise[1])
            phase_deg = np.degrees(np.unwrap(np.angle(response)))
            columns = {"frequency_hz": TABLE_HZ, "gain": np.abs(response), "phase_deg": phase_deg}
            columns = table(columns) if table else columns
            path = self.folder / f"{recorder.name}{len(recorder.models)}.csv"
            rows = np.column_stack(list(columns.values()))
            np.savetxt(path, rows, "%.6g", ",", header=",".join(columns), comments="")
            run("fit", path, "-o", path.with_suffix(".toml"), *flags)
            recorder.models[how] = path.with_suffix(".toml")
        return recorder.models[how]

    def measured(self, how: str, device, speed: int = 1) -> Path:
        """The model by `stimulus`, `measure` and `fit`, of ``device`` applied to each recording."""
        if how not in self.recorder.models:
            stimulus, stem = self.folder / "S.csv", f"{self.recorder.name}{how}"
            if not stimulus.exists():
                run("stimulus", "--method", "multisine", "-o", stimulus)
            time_s, mv = np.loadtxt(stimulus, delimiter=",", skiprows=1, usecols=(0, 1)).T
            rate_hz = round(1 / np.diff(time_s).mean())
            played = self.recorder.record(np.pad(mv, 5 * rate_hz), self.rng, rate_hz)
            replay = self.saved(device(played, rate_hz)[None], rate_hz * speed, ["ECG"])
            table, model = self.folder / f"{stem}.csv", self.folder / f"{stem}.toml"
            run("measure", replay, "--plan", self.folder / "S.plan.json", "-o", table)
            run("fit", table, "-o", model)
            self.recorder.models[how] = model
        return self.recorder.models[how]
