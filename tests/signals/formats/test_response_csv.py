from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from holterbench.signals import HolterbenchWarning, InputError, read_response, write_response
from holterbench.signals.errors import WrongTypeError

SAMPLE = Path(__file__).parents[2] / "samples" / "response-v1.csv"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "r.csv").write_text(text, encoding="utf-8")
        return read_response(tmp_path / "r.csv", **options)

    return read


def test_version_1_opens_and_is_what_we_write(tmp_path):
    response = read_response(SAMPLE)
    assert (response.gain[0], response.phase_sd_deg[0]) == (0.7071, 0.3)
    assert response.source == "stepped sines, 0.05 Hz pole"
    write_response(response, tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text() == SAMPLE.read_text()


def test_extra_columns_do_not_disturb_reading(tmp_path):
    names = ("psi_deg", "hump_phase_deg", "gain_db", "replay_frequency_hz", "amplitude_mv")
    extra = {name: [9.0] * 4 for name in names}
    write_response(read_response(SAMPLE), tmp_path / "r.csv", extra_columns=extra)
    response = read_response(tmp_path / "r.csv")
    assert (response.frequency_hz[0], response.gain[0], response.phase_deg[0]) == (0.05, 0.7071, 45)


@pytest.mark.parametrize(
    ("text", "speed"),
    [
        ("phase_deg,frequency_hz,gain\n-45,10,1\n90,1,0.1", 1),
        ("Frequency,Gain,Phase\n60,0.1,90\n600,1,-45\n600,1,-45", 60),
        ("Gain and phase by frequency\n\nf [kHz];Mag [dB];Phase [°]\n0,001;-20;90\n0,01;0;-45", 1),
        ("w (rad/s)\tratio\tphase (rad)\n6.283185\t.1\t1.570796\n62.83185\t1\t-.785398", 1),
        ("Frequency,Gain,Phase\nmHz,dB,deg\n1000,-20,90\n10000,0,-45", 1),
        ("#,Frequency (Hz),Amplitude (Vpp),Gain (dB),Phase (°)\n1,1,2,-20,90\n2,10,2,0,-45", 1),
    ],
)
def test_bode_exports(read, text, speed):
    response = read(text, speed=speed)
    columns = [response.frequency_hz, response.gain, response.phase_deg]
    assert_allclose(columns, [[1, 10], [0.1, 1], [90, -45]], rtol=1e-6)


def test_incomplete_rows_are_left_out_aloud(read):
    with pytest.warns(HolterbenchWarning, match="2 such rows.*line 2"):
        assert len(read("frequency_hz,gain,phase_deg\n0,0,90\n1,,3\n2,1,0")) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frequency_hz,gain\n1,1", "minimum-phase"),
        ("frequency_hz,gain,phase_deg\n", "no rows"),
        ("frequency_hz,gain,phase_deg\n1,-3,0", "line 2.*decibels"),
        ("frequency_hz,gain,phase_deg\n1,1,0\n2,x,0", "line 3"),
        ("frequency_hz,gain,phase_deg\n1,1,0\n1,2,0", "lines 2 and 3"),
        ("frequency_hz,gain,phase_deg\n1,0,5,20", "decimal comma"),
        ("frequency,gain,phase\n1,1,1.2", "degrees or radians"),
        ("f,CH2 gain,CH3 gain,phase_deg\n1,1,2,0", "could each be"),
        ("frequency_hz,gain,phase_deg,format_version\n1,1,0,4", "version 4"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_siglent_export(data):
    response = read_response(data / "files/siglent_SDS3034X_HD_Bode_transfer_DM.csv")
    assert (len(response), response.band_hz) == (143, (10, 1.2e8))
    assert response.gain[0] == pytest.approx(10 ** (-64.7632908 / 20))


def test_what_is_no_path_is_refused_by_its_type():
    with pytest.raises(WrongTypeError, match="the path of a frequency response"):
        read_response(None)
