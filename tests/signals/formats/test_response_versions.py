from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from holterbench.signals import FrequencyResponse, InputError, write_response
from holterbench.signals.cautions import Caution
from holterbench.signals.formats.response_csv import read_responses
from tests.support.cautions import cautioned, codes

SAMPLE = Path(__file__).parents[2] / "samples" / "response-v3.csv"
PLAIN = FrequencyResponse([0.05, 0.1], [0.7071, 0.8944], [45, 26.57])
CAUTIONS = Caution("clipped", 'V5 is "clipped" | twice', "V5", (1, 2.5)), Caution("gaps", "a gap")
LEADS = (
    replace(PLAIN, lead="V5", cautions=CAUTIONS, measured_gain=0.5004, clock_error_ppm=-120),
    replace(PLAIN, lead="II", measured_gain=1.01, clock_error_ppm=0.0),
)


def test_version_3_keeps_each_leads_gain_clock_and_cautions(tmp_path):
    write_response(LEADS, tmp_path / "r.csv")
    for path in (SAMPLE, tmp_path / "r.csv"):
        v5, ii = read_responses(path)
        assert [each.summary() for each in v5.cautions] == [each.summary() for each in CAUTIONS]
        assert (v5.measured_gain, v5.clock_error_ppm) == (0.5004, -120)
        assert (ii.measured_gain, ii.clock_error_ppm, ii.cautions) == (1.01, 0, ())
        assert list(pd.read_csv(path))[:3] == ["frequency_hz", "gain", "phase_deg"]


@pytest.mark.parametrize(
    ("known", "version"),
    [
        ({}, 1),
        ({"cautions": ("mine",)}, 2),
        ({"cautions": CAUTIONS}, 3),
        ({"clock_error_ppm": 0}, 3),
    ],
)
def test_the_lowest_version_that_holds_it_is_written(tmp_path, known, version):
    write_response(replace(PLAIN, **known), tmp_path / "r.csv")
    assert set(pd.read_csv(tmp_path / "r.csv")["format_version"]) == {version}


def test_edited_columns(tmp_path):
    path = tmp_path / "r.csv"
    path.write_text(SAMPLE.read_text().replace("a gap", "a gap | mine"))
    assert codes(read_responses(path)[0]) == ["uncoded"] * 3
    path.write_text(SAMPLE.read_text().replace("0.5004", "-1"))
    with pytest.raises(InputError, match="measured_gain is '-1'"):
        read_responses(path)


def test_what_reading_finds_stays_with_the_response(tmp_path):
    (tmp_path / "r.csv").write_text("frequency_hz,gain,phase_deg\n0,0,90\n1,1,30\n2,1,0")
    with cautioned("data-left-out"):
        assert codes(read_responses(tmp_path / "r.csv")[0]) == ["data-left-out"]
