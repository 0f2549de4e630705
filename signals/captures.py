"""Tapes are captured with sound cards, so an audio file may be a replay."""

from pathlib import Path

from holterbench.signals.output import PathLike


def is_audio(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".wav", ".rf64", ".flac")


def layout_path(capture: PathLike) -> Path:
    """``T.tape.toml`` for ``T.wav``."""
    path = Path(capture)
    return path.parent / f"{path.stem}.tape.toml"


def is_described_capture(path: PathLike) -> bool:
    """Whether it is an audio file with a tape description beside it.

    A restored T.hea may stand beside T.tape.toml too, and is no capture.
    """
    return is_audio(path) and layout_path(path).is_file()
