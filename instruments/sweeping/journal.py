"""A sweep's journal: a folder with its settings, and a file for each point and its raw trace.

Each file is synced and then renamed into place, so a kill leaves whole points only.

The settings are in ``journal.json``. In a point's NumPy file, channel 2's volts are
``output_levels_v[output_codes]`` at ``rate_hz``, and channel 1's are under ``input_``. Version 2
adds ``caution_codes`` beside ``cautions``.
"""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from holterbench.instruments.drivers.scope import ScopeRecord, ScopeTrace
from holterbench.instruments.stimuli.multisine import Multisine
from holterbench.instruments.stimuli.tones import Tones
from holterbench.instruments.sweeping.plan import SweepPlan
from holterbench.instruments.sweeping.point import SweepPoint
from holterbench.signals.cautions import UNCODED, Caution, as_cautions, caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.json_document import read_json
from holterbench.signals.formats.limits import Allowance
from holterbench.signals.formats.toml_document import check_version, located
from holterbench.signals.output import PathLike

FORMAT_VERSION = 2
_HEADER = "journal.json"
_POINTS = "point-[0-9][0-9][0-9][0-9].npz"
_UNFINISHED = "unfinished.tmp"
_TONES = ("input", "output", "ratio")
_CHANNELS = ("input", "output")
_DAMAGE = (zipfile.BadZipFile, ValueError, LookupError, EOFError, TypeError, MemoryError)
_VERSION_1_CODES = {"did not settle": "unsettled", "low sample rates": "slow-scope"}


class Journal:
    """A folder that keeps a sweep's points. It is not touched until there is a point to keep.

    An existing journal is refused, unless ``resume`` continues it or ``force`` replaces it.
    ``subject`` says what is measured, so that a sweep of something else cannot continue it.
    """

    def __init__(
        self, folder: PathLike, *, resume: bool = False, force: bool = False, subject: str = ""
    ) -> None:
        self.folder = Path(folder)
        self._subject = subject
        self._header: dict[str, Any] = {"format_version": None}  # until it is written
        self._continues = resume and (self.folder / _HEADER).exists()
        if self._continues:
            self._header = _read_header(self.folder / _HEADER)
        elif (self.folder / _HEADER).exists():
            if not force:
                raise InputError(
                    f"{self.folder} holds an earlier sweep. Give `resume=True` to go on with it, "
                    "or `force=True` to start again"
                )
        elif self.folder.exists() and not (
            self.folder.is_dir() and {each.name for each in self.folder.iterdir()} <= {_UNFINISHED}
        ):
            raise InputError(
                f"{self.folder} exists and is not a sweep's journal. Choose another name for the "
                "output"
            )
        elif resume:
            text = f"{self.folder} has no points to resume from, so the sweep starts afresh"
            caution("nothing-to-resume", text)

    def __len__(self) -> int:
        return len(self._files())

    def points_for(self, plan: SweepPlan) -> list[SweepPoint]:
        """The points so far, in order. The plan must be that with which the journal was begun."""
        self._agree(asdict(plan) | {"subject": self._subject})
        points = []
        for file in self._files():
            try:
                points.append(_read_point(file))
            except _DAMAGE:
                caution("damaged-journal", f"{file} is damaged, so its point is measured again")
        return points

    def use_instruments(self, generator: str, scope: str) -> None:
        """Note the instruments' replies to ``*IDN?``, which must stay the same throughout."""
        self._agree({"generator": generator, "scope": scope})

    def add(self, point: SweepPoint) -> None:
        """Keep a point, with its raw record."""
        if not self._continues:
            self.folder.mkdir(parents=True, exist_ok=True)
            for file in self.folder.glob(_POINTS):
                file.unlink()
        if self._header.get("format_version") != FORMAT_VERSION:
            self._header["format_version"] = FORMAT_VERSION
            self._write(_HEADER, json.dumps(self._header, indent=2).encode() + b"\n")
            self._continues = True
        number = max((int(file.stem[-4:]) for file in self._files()), default=0) + 1
        packed = io.BytesIO()
        np.savez(packed, **_arrays(point))
        self._write(f"point-{number:04d}.npz", packed.getvalue())

    def _files(self) -> list[Path]:
        return sorted(self.folder.glob(_POINTS)) if self._continues else []

    def _agree(self, settings: Mapping[str, Any]) -> None:
        for name, value in settings.items():
            if self._continues and self._header.get(name) != value:
                raise InputError(
                    f"the sweep in {self.folder} was begun with {name} "
                    f"{self._header.get(name)!r}, not {value!r}, so it cannot go on. Resume it "
                    "with the same settings and instruments, or start again with `force=True` "
                    "alone"
                )
        self._header |= settings

    def _write(self, name: str, content: bytes) -> None:
        scratch = self.folder / _UNFINISHED
        with scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(self.folder / name)


def _read_header(path: Path) -> dict[str, Any]:
    with located(path):
        try:
            header = read_json(path)
        except InputError:
            raise
        except ValueError:
            header = None
        if not isinstance(header, dict) or "format_version" not in header:
            raise InputError("it is damaged, or is not a sweep's journal")
        check_version(header, FORMAT_VERSION)
    return header


def _arrays(point: SweepPoint) -> dict[str, Any]:
    arrays: dict[str, Any] = {
        "frequency_hz": point.frequency_hz,
        "recorded_hz": point.recorded_hz,
        "rate_hz": point.trace.rate_hz,
        "cautions": np.array([each.text for each in as_cautions(point.cautions)], dtype=str),
        "caution_codes": np.array([each.code for each in as_cautions(point.cautions)], dtype=str),
    }
    for name in _TONES:
        tones = getattr(point, name)
        arrays |= {f"{name}_phasor": tones.phasor, f"{name}_sd": tones.sd}
    for name in _CHANNELS:
        waveform = getattr(point.trace, name)
        # A converter has few levels, so this keeps each sample exactly, in a byte or two.
        levels_v = np.unique(waveform.volts)
        codes = np.searchsorted(levels_v, waveform.volts).astype(np.min_scalar_type(len(levels_v)))
        arrays |= {
            f"{name}_levels_v": levels_v,
            f"{name}_codes": codes,
            f"{name}_step_v": waveform.step_v,
            f"{name}_clipped": waveform.clipped,
        }
    if point.multisine:
        arrays |= asdict(point.multisine)
    return arrays


def _read_point(path: Path) -> SweepPoint:
    allowance = Allowance(path)
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
        allowance.claim(sum(member.file_size for member in file.zip.infolist()))
        kept = dict(file)
    source, result, ratio = (Tones(kept[f"{name}_phasor"], kept[f"{name}_sd"]) for name in _TONES)
    waveforms = (
        ScopeTrace(
            kept[f"{name}_levels_v"][kept[f"{name}_codes"]],
            float(kept[f"{name}_step_v"]),
            bool(kept[f"{name}_clipped"]),
        )
        for name in _CHANNELS
    )
    multisine = None
    if "bins" in kept:
        multisine = Multisine(
            float(kept["period_s"]),
            tuple(kept["bins"].tolist()),
            tuple(kept["phases_rad"].tolist()),
            float(kept["tone_amplitude"]),
            tuple(kept["weights"].tolist()),
        )
    trace = ScopeRecord(float(kept["rate_hz"]), *waveforms)
    frequency_hz, recorded_hz = float(kept["frequency_hz"]), float(kept["recorded_hz"])
    texts = list(map(str, kept.get("cautions", ())))  # early journals have none
    codes = map(str, kept.get("caution_codes", map(_version_1_code, texts)))
    cautions = tuple(map(Caution, codes, texts))
    return SweepPoint(frequency_hz, recorded_hz, source, result, ratio, trace, multisine, cautions)


def _version_1_code(text: str) -> str:
    return next((code for words, code in _VERSION_1_CODES.items() if words in text), UNCODED)
