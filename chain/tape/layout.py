"""What a user can know of a tape capture, and the ``.tape.toml`` beside it that says so.

A level or a scale refers to the capture's samples as `read_recording` gives them: fractions of
full scale, for an audio file.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from datetime import date, time
from pathlib import Path
from typing import Literal, get_args

from holterbench.signals.errors import (
    InputError,
    require_between,
    require_positive,
    require_positive_fields,
)
from holterbench.signals.formats.text import read_text
from holterbench.signals.formats.toml_document import (
    as_typed,
    check_keys,
    check_version,
    located,
    parse_toml,
    suggestion,
    toml_literal,
)
from holterbench.signals.output import PathLike, output_file

FORMAT_VERSION = 1

Role = Literal["ecg", "ph", "pwm", "timing", "unused"]
ROLES: tuple[Role, ...] = get_args(Role)


@dataclass(frozen=True)
class Track:
    """One channel of a tape capture. ``mv_per_unit`` is an ECG track's scale at 10 Hz.

    The role ``ph`` is the demodulator's output, and ``pwm`` is the pulse train that goes into it.
    """

    role: Role
    name: str = ""
    mv_per_unit: float | None = None

    def __post_init__(self) -> None:
        if self.role not in ROLES:
            raise InputError(
                f"unknown role {self.role!r}{suggestion(self.role, ROLES)}; "
                f"the roles are {', '.join(ROLES)}"
            )
        if self.mv_per_unit is not None:
            require_positive("mv_per_unit", self.mv_per_unit)
            if self.role != "ecg":
                raise InputError(f"mv_per_unit is for an ecg track, not for {self.role}")


@dataclass(frozen=True)
class BufferReadings:
    """The levels that two pH buffers gave: in the file's unit, or a ``pwm`` track's duty cycles."""

    ph: tuple[float, ...]
    level: tuple[float, ...]
    temperature_c: float = 25.0

    def __post_init__(self) -> None:
        if len(self.ph) != 2 or len(self.level) != 2:
            raise InputError("ph and level must each hold two numbers, one for each buffer")
        if not all(0 <= ph <= 14 for ph in self.ph) or abs(self.ph[0] - self.ph[1]) < 1:
            raise InputError("the buffers must be from pH 0 to 14, and at least 1 pH apart")
        if not 0 < abs(self.level[0] - self.level[1]) < float("inf"):
            raise InputError("the two buffers must give different, finite levels")
        require_between("temperature_c", self.temperature_c, 0, 50, "°C")

    @property
    def level_per_ph(self) -> float:
        return (self.level[1] - self.level[0]) / (self.ph[1] - self.ph[0])


@dataclass(frozen=True)
class PhCalibration:
    """Two-buffer calibration of a pH track, before the study and perhaps after it, to show drift.

    ``after_s`` is in recording time, and by default the capture's end. The body's temperature is by
    default the buffers', and the electrode's slope in the first buffers is by default Nernst's.
    ``reference_correction_mv`` is what moving the reference electrode from buffer to skin adds to a
    potential that rises with pH.
    """

    before: BufferReadings
    after: BufferReadings | None = None
    after_s: float | None = None
    body_temperature_c: float | None = None
    reference_correction_mv: float = 0.0
    slope_mv_per_ph: float | None = None

    def __post_init__(self) -> None:
        require_positive_fields(self, "after_s", "slope_mv_per_ph")
        if self.body_temperature_c is not None:
            require_between("body_temperature_c", self.body_temperature_c, 0, 50, "°C")
        if self.after and self.after.level_per_ph * self.before.level_per_ph < 0:
            raise InputError(
                "before and after slope opposite ways. Check whether two levels are swapped"
            )


@dataclass(frozen=True)
class TapeLayout:
    """What a user can know of a tape capture: the contents of its ``.tape.toml``.

    It has a track for each channel, and the nominal replay ``speed``. The start is that of the
    recording, which in a ``reversed`` capture is the file's end.
    """

    tracks: tuple[Track, ...]
    speed: float | None = None
    reversed: bool = False
    start_time: time | None = None
    start_date: date | None = None
    calibration: PhCalibration | None = None
    files: tuple[Path, ...] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "tracks", tuple(self.tracks))
        require_positive_fields(self, "speed")
        if not self.tracks:
            raise InputError("no track is described. Write a [[track]] table for each channel")
        if len(self.channels("timing")) > 1 or len(self.channels("ph", "pwm")) > 1:
            raise InputError("a tape has at most one timing track and one ph or pwm track")

    def channels(self, *roles: Role) -> tuple[int, ...]:
        """The channels, counted from 0, that have one of these roles."""
        return tuple(number for number, track in enumerate(self.tracks) if track.role in roles)


def load_layout(path: PathLike) -> TapeLayout:
    text = read_text(Path(path))
    with located(path):
        document = parse_toml(text)
        check_version(document, FORMAT_VERSION)
        kinds = {f.name: f.type for f in fields(TapeLayout) if f.name not in ("tracks", "files")}
        check_keys(document, ("format_version", "track", *kinds))
        tracks = as_typed("track", document.get("track", []), tuple[Track, ...])
        values = {key: as_typed(key, document[key], kinds[key]) for key in kinds if key in document}
        return TapeLayout(tracks, **values, files=(Path(path),))


def save_layout(layout: TapeLayout, path: PathLike) -> None:
    """Write a file that `load_layout` reads back exactly."""
    with output_file(path) as staged:
        staged.write_text("\n".join(_lines(layout)) + "\n", "utf-8")


def _lines(layout: TapeLayout) -> Iterator[str]:
    yield f"format_version = {FORMAT_VERSION}"
    if layout.speed is not None:
        yield f"speed = {toml_literal(layout.speed)}"
    yield f"reversed = {'true' if layout.reversed else 'false'}"
    if layout.start_time is not None:
        yield f"start_time = {layout.start_time.replace(tzinfo=None).isoformat()}"
    if layout.start_date is not None:
        yield f"start_date = {layout.start_date.isoformat()}"
    for track in layout.tracks:
        yield from ("", "[[track]]", *_entries(track))
    if layout.calibration:
        yield from ("", "[calibration]", *_entries(layout.calibration))


def _entries(values: Track | PhCalibration | BufferReadings) -> Iterator[str]:
    for name in (f.name for f in fields(values)):
        value = getattr(values, name)
        if isinstance(value, BufferReadings):
            yield f"{name} = {{ {', '.join(_entries(value))} }}"
        elif value is not None:
            yield f"{name} = {toml_literal(value)}"
