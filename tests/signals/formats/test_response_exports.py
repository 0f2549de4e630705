"""Every table here holds a 0.5 Hz high-pass."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from holterbench.jobs import describe_file
from holterbench.signals import (
    InputError,
    ReadOptions,
    read_response,
    read_responses,
    write_response,
)
from tests.support.cautions import cautioned


def high_pass(frequency_hz):
    return 1j * frequency_hz / (0.5 + 1j * frequency_hz)


def assert_high_pass(response, gain=1.0):
    assert response.band_hz == pytest.approx((0.05, 50))
    assert_allclose(response.values, gain * high_pass(response.frequency_hz), rtol=1e-3)


def rows(layout):
    def row(f, h):
        db, deg, rad = 20 * np.log10(abs(h)), np.angle(h, deg=True), np.angle(h)
        parts = {"re": h.real, "im": h.imag, "mag": abs(h), "mv": 1000 * abs(h), "inv": 1 / abs(h)}
        return layout.format(f=f, db=db, deg=deg, rad=rad, lag=-deg, late=deg + 30, **parts)

    return "".join(f"\n{row(f, high_pass(f))}" for f in (0.05, 0.5, 5.0, 50.0))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "r.txt").write_text(text, encoding="utf-8")
        assert describe_file(tmp_path / "r.txt", ReadOptions(**options)).kind == "response"
        return read_response(tmp_path / "r.txt", options=ReadOptions(**options))

    return read


@pytest.mark.parametrize(
    "name",
    [
        "attenuation.csv",
        "input_amplitude.csv",
        "phase_lag.csv",
        "ltspice.txt",
        "ngspice.txt",
        "rew.txt",
        "bode100_full.csv",
    ],
)
@pytest.mark.parametrize("change", [str, str.upper, str.lower])
def test_exports(exports, read, name, change):
    text = (exports / f"R_{name}").read_text("cp1252" if "ltspice" in name else "utf-8")
    assert_high_pass(read(change(text)))


def test_of_two_outputs_the_user_chooses(exports):
    path = exports / "R_siglent_two_outputs.csv"
    with pytest.raises(InputError, match=r"trace=.*CH1, CH2"):
        read_response(path)
    for trace, gain in [("CH1", 1), ("ch2", 10**-0.3), ("2", 10**-0.3)]:
        assert_high_pass(read_response(path, options=ReadOptions(trace=trace)), gain)


BODE_100 = "Frequency (Hz);Trace 1: Gain: "
STEPS = "Step Information: R=1K  (Run: 1/2)" + rows("{f}\t(0dB,0°)") + "\nStep Information: R=2K"


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("Frequency (Hz),Real,Imaginary", "{f},{re},{im}", {}),
        ("f,Re(H),Im(H)", "{f},{re},{im}", {}),
        ("Frequenz (Hz);Realteil;Imaginärteil", "{f};{re};{im}", {}),
        ("f,Amplitude in (mV),Amplitude out (V),PhaseLag", "{f},1000,{mag},{lag}", {}),
        ("f,Vin,Vout,Phase in (deg),Phase out (deg)", "{f},1,{mag},30,{late}", {}),
        ("Frequency in [Hz],Amplitude in [V],Phase in [°]", "{f},{mag},{deg}", {}),
        ("f,20log10(Vout/Vin),Phase (lagging)", "{f},{db},{lag}", {}),
        ("freq_hz,vin,vout,phase_rad", "{f},1,{mag},{rad}", {}),
        ("Frequency,Vin (Vpp),Vout (mV pk),Phase (deg)", "{f},2,{mv},{deg}", {}),
        ("Frequency,Input (dBV),Output (dBV),Phase shift (°)", "{f},0,{db},{deg}", {}),
        (
            "f,Input (V),Input phase (deg),Output (V),Output phase (deg)",
            "{f},1,30,{mag},{late}",
            {},
        ),
        ("Frequency in Hz,Vout/Vin,Phase in degrees", "{f},{mag},{deg}", {}),
        ("Frequency,Attenuation (ratio),Lag (deg)", "{f},{inv},{lag}", {}),
        ("Frequency,Gain (V/V),Phase lead (deg),Group delay (s)", "{f},{mag},{deg},1", {}),
        ("f (Hz),In (mV),Out (V),THD (dB),Phase (deg)", "{f},1000,{mag},-60,{deg}", {}),
        ("Hz,Reference level (dBV),Response (dBV),Phase (deg)", "{f},0,{db},{deg}", {}),
        ("Frequency,S21 (dB),S21 (deg)", "{f},{db},{deg}", {}),
        ("Freq.\tV(out)", "{f}\t{re},{im}", {}),
        ("Freq.\tV(in)\tV(a,b)/V(in)", "{f}\t(0dB,0°)\t({db}dB,{deg}°)", {"trace": "V(a,b)/V(in)"}),
        ("Freq.\tV(out)\n" + STEPS, "{f}\t({db}dB,{deg}°)", {"trace": "2"}),
        (
            "* Measurement data measured by REW\n* Freq(Hz), SPL(dB), Phase(degrees)",
            "{f}, {db}, {deg}",
            {},
        ),
        (
            "* Measurement data measured by REW\n* Freq(Hz) SPL(dB) Phase(degrees)",
            "{f}\t{db}\t{deg}",
            {},
        ),
        (f"{BODE_100}Real;Trace 1: Gain: Imaginary", "{f};{re};{im}", {}),
        (
            f"{BODE_100}Magnitude;Trace 2: Gain: Phase (rad);Memory 1: Gain: Magnitude",
            "{f};{mag};{rad};1",
            {},
        ),
        ("", "{f} {re} {im}", {"headings": "frequency,real,imaginary"}),
        ("A,B,C,D", "{f},7,{db},{lag}", {"headings": "hz,,gain_db,lag_deg"}),
    ],
    ids=lambda value: str(value)[:30],
)
def test_variants(read, header, row, options):
    assert_high_pass(read(header + rows(row), **options))


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("Frequency (cpm),Gain,Phase (deg)", "{f},{mag},{deg}", "unit that is not understood"),
        ("Frequency,Gain (Np),Phase (deg)", "{f},{mag},{deg}", "unit that is not understood"),
        ("Frequency,Gain,Phase (furlongs)", "{f},{mag},{deg}", "unit that is not understood"),
        ("Frequency,Gain,Phase (s)", "{f},{mag},{deg}", "unit that is not understood"),
        ("Frequency,Gain,Phase delay (deg)", "{f},{mag},{deg}", "a lead or a lag"),
        ("Frequency,Gain,-Phase (deg)", "{f},{mag},{lag}", "a lead or a lag"),
        ("Frequency,Power gain,Phase (deg)", "{f},{mag},{deg}", "a gain or a loss"),
        ("Frequency,Noise (dB),Phase (deg)", "{f},{db},{deg}", "clearly a gain"),
        ("Frequency,CH1 (Vpp),CH2 (Vpp),Phase (deg)", "{f},1,{mag},{deg}", "could each be"),
        ("Frequency,Vin/Vout,Phase (deg)", "{f},{inv},{deg}", "a gain or a loss"),
        ("Frequency,Attenuation (dB),Phase (deg)", "{f},{db},{deg}", "not clearly a loss"),
        ("Frequency,Input amplitude (V),Phase (deg)", "{f},2,{deg}", "clearly a gain"),
    ],
)
def test_what_is_not_clearly_gain_or_lead_is_refused(read, header, row, cause):
    with pytest.raises(InputError, match=f"{cause}.*headings="):
        read(header + rows(row))


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_whatever_ngspice_itself_writes(tmp_path):
    commands = [
        "print v(out) > a",
        "print db(v(out)) vm(out) cph(v(out)) > b",
        "write c v(out)",
        "set filetype=ascii\nwrite d v(out)",
        "set wr_vecnames\nwrdata e v(out)",
        "wrdata f vr(out) vi(out)",
        "set units=degrees\nprint vdb(out) vp(out) > g",
    ]
    circuit = "*\nV1 in 0 AC 1\nC1 in out 1u\nR1 out 0 318.31k\n.control\nac dec 30 0.05 50"
    (tmp_path / "a.cir").write_text("\n".join([circuit, *commands, "quit\n.endc\n.end\n"]))
    subprocess.run(["ngspice", "-b", "a.cir"], cwd=tmp_path, capture_output=True, check=True)
    for name in "abcdefg":
        assert_high_pass(read_response(tmp_path / name))


def test_gain_alone_is_read_on_request_and_written_alone(tmp_path):
    (tmp_path / "g.csv").write_text("frequency_hz,gain" + rows("{f},{mag}"))
    response = read_response(tmp_path / "g.csv", need_phase=False)
    assert (response.has_phase, response.gain[1]) == (False, pytest.approx(0.5**0.5))
    write_response(response, tmp_path / "again.csv")
    assert "phase_deg" not in pd.read_csv(tmp_path / "again.csv")


def test_version_2_keeps_each_leads_facts(exports, tmp_path):
    sample = exports.parent / "response-v2.csv"
    tape, digital = read_responses(sample)
    assert (tape.lead, tape.speed, tape.inverted, len(tape)) == ("V5", 32.59, True, 4)
    assert tape.cautions == ("80 ms were lost, at 12 s", "a | b")
    assert (digital.lead, digital.sample_rate_hz, digital.inverted, len(digital)) == (
        "II",
        250,
        False,
        3,
    )
    write_response([tape, digital], tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text() == sample.read_text()
    assert_allclose(pd.read_csv(sample)["gain"], tape.gain)
    assert read_response(sample, options=ReadOptions(trace="ii")).lead == "II"
    with cautioned("first-of-several"):
        read_response(sample)


def test_a_response_in_recording_time_is_not_divided_again(exports):
    with cautioned("unused-option"):
        response = read_response(
            exports.parent / "response-v2.csv", speed=32.59, options=ReadOptions(trace="V5")
        )
    assert response.band_hz == (0.05, 10)


def test_an_angular_frequency_is_in_radians_a_second(read):
    response = read("Angular frequency,gain,phase (deg)" + rows("{f},{mag},{deg}"))
    assert response.band_hz == pytest.approx((0.05 / (2 * np.pi), 50 / (2 * np.pi)))


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("log10(f),gain,x,phase (deg)", "frequencies or their logarithms"),
        ("f,gain,x,phase (π rad)", "unit that is not understood"),
        ("f,Input (dBV),Output (dBm),phase (deg)", "different references"),
        ("f,Amplitude (mV),Amplitude (V),phase (deg)", "could each be the amplitude"),
    ],
)
def test_a_scale_that_is_in_doubt_is_refused(read, header, cause):
    with pytest.raises(InputError, match=cause):
        read(header + rows("{f},{mag},1,{deg}"))


def test_a_sweep_without_headings_is_not_taken_for_a_recording(read):
    with pytest.raises(InputError, match="headings="):
        read("".join(f"{f:e} 0.5 0.5\n" for f in np.geomspace(0.05, 50, 16)))
