import pytest
from hypothesis import given
from hypothesis import strategies as st

from holterbench.signals.formats.prefiltering import filters_text, parse_filters
from holterbench.signals.lineage import StatedFilters

# A time constant of 10 s is a corner of 1 / (20 pi) Hz, and one of 0.3 s is 1 / (0.6 pi).
SPELLINGS = {
    "HP:0.1Hz LP:75Hz N:50Hz": (0.1, 75, 50),
    "HP:0.1HzLP:75HzN:50Hz": (0.1, 75, 50),
    "HP: DC; LP: 417 Hz": (0, 417),
    "HP:0,16; LP:500": (0.16, 500),
    "HP:0.05,LP:40,N:60": (0.05, 40, 60),
    "HP:10s LP:1kHz": (0.0159155, 1000),
    "TC 0.3s": (0.530516,),
    "TC:0.3 HFF:70": (0.530516, 70),
    "HP:50mHz": (0.05,),
    "0.5-40Hz": (0.5, 40),
    "Bandpass: 0.05 Hz to 150 Hz, Notch: off": (0.05, 150, 0),
    "DC-100Hz": (0, 100),
    "HighPass: 0,5": (0.5,),
    "High pass (Hz), 0.67": (0.67,),
    "hp=.5hz lp=4e1hz": (0.5, 40),
    "HP:0.5Hz LP:NaN": (0.5,),
    "HP:NaNHz LP:NaNHz": (),
    "HP:DC N:none": (0, None, 0),
    "0.5Hz HP 40Hz LP": (0.5, 40),
    "HP:100Hz LP:0.5Hz": (0.5, 100),
    "HP:0.05Hz LP:100Hz HP:0.5Hz": (0.5, 100, None, "HP:0.05Hz"),
    "LP:100Hz LP:40Hz": (None, 40, None, "LP:100Hz"),
    "HP:0.5Hz N:50/60Hz": (0.5, None, None, "N:50/60Hz"),
    "HP:0.5Hz 2nd order": (0.5, None, None, "2nd order"),
    "HP:2nd order": (None, None, None, "HP:2nd order"),
    "gain 1000, 49-51Hz bandstop": (None, None, None, "gain 1000, 49-51Hz bandstop"),
    "prefiltering not recorded": (None, None, None, "prefiltering not recorded"),
    "": (),
}


@pytest.mark.parametrize("text", SPELLINGS)
def test_spellings_are_read_and_written_again(text):
    assert parse_filters(text) == StatedFilters(*SPELLINGS[text])
    assert parse_filters(filters_text(parse_filters(text))) == parse_filters(text)


@given(st.lists(st.sampled_from([*"0159.,:- e/s", "HP", "LP", "TC", "N", "Hz", "DC", "999"])))
def test_any_text_gives_corners_that_can_be(parts):
    *corners, _ = vars(parse_filters("".join(parts))).values()
    assert all(hz is None or 0 <= hz < float("inf") for hz in corners)


def test_a_tables_settings_state_its_filters(read):
    recording = read("Patient,N 50\nHigh pass,0.5 Hz\nLow pass: 40 Hz\ntime_s,mv\n0,1\n1,2\n2,3")
    assert recording.signals[0].stated_filters == StatedFilters(0.5, 40)
