from datetime import time
from pathlib import Path

import pytest

from holterbench.chain.tape.layout import TapeLayout, Track, load_layout, save_layout
from holterbench.signals import InputError
from holterbench.signals.captures import layout_path

SAMPLE = Path(__file__).parents[2] / "samples" / "tape-v1.tape.toml"


def test_version_1_opens_and_is_written_back_exactly(tmp_path):
    layout = load_layout(SAMPLE)
    assert (layout.speed, layout.reversed, layout.start_time) == (32.59, False, time(8, 30))
    assert layout.tracks[:2] == (Track("ecg", "CM5", 10.0), Track("ecg", "aVF"))
    assert layout.channels("ph", "timing") == (2, 3)
    assert layout.calibration.after.level == (0.22, -0.16)
    save_layout(layout, tmp_path / "t.tape.toml")
    assert load_layout(tmp_path / "t.tape.toml") == layout


def test_a_name_stays_text(tmp_path):
    layout = TapeLayout((Track("ecg", 'V5"\nrole = "ph" µ\\'),))
    save_layout(layout, tmp_path / "t.tape.toml")
    assert load_layout(tmp_path / "t.tape.toml") == layout


def test_the_file_stands_beside_its_capture():
    assert layout_path("a/day.1.wav") == Path("a/day.1.tape.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "format_version = 2", "newer"),
        ('role = "timing"', 'role = "timng"', "track 4: unknown role.*'timing'"),
        ('role = "ph"', 'role = "timing"', "at most one timing"),
        ("mv_per_unit", "mv_per_uint", "track 1: unknown key"),
        ("reversed = false", 'reversed = "no"', "true or false"),
        ("08:30:00", '"08:30"', "without quotes"),
        ("speed = 32.59", "speed = nan", "finite"),
        ("[0.21, -0.17]", "[0.21, 0.21]", "calibration: before: .*different"),
        ("[0.21, -0.17]", "[0.21]", "two numbers"),
        ("[0.22, -0.16]", "[-0.16, 0.22]", "swapped"),
        ("= 37.0", "= 98.6", "0 to 50"),
    ],
)
def test_a_slip_of_the_hand_is_named(tmp_path, old, new, message):
    path = tmp_path / "t.tape.toml"
    path.write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"t.tape.toml: .*{message}"):
        load_layout(path)
