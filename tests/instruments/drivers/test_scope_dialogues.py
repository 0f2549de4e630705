"""Scope drivers against scripted dialogues, in the reply forms of their sources.

The volts that are expected follow from each maker's formula.
"""

import numpy as np
import pytest

from holterbench.instruments import Scope, VoltageRange, available_drivers, open_scope
from holterbench.signals import InstrumentError
from tests.support.dialogue import replay, setting

NO_ERROR = ":SYST:ERR?", '0,"No error"'
NO_EVENT = "*ESR?", "0"


def for_both(lines):
    return [line for channel in (1, 2) for line in lines(channel)]


def record(dialogue, duration_s, rate_hz):
    """Both channels are set to 0.5 V/div about 1 V."""
    with replay(*dialogue) as resource, open_scope(resource) as scope:
        for channel in (1, 2):
            scope.set_range(channel, VoltageRange(1.0, 4.0))
        return scope.acquire(duration_s, rate_hz)


def rigol(identity, roll, depth, form, block, preamble, after_depth=()):
    window = ":WAV:STAR 1", f":WAV:STOP {float(depth[1]):.0f}"
    return [
        ("*IDN?", identity),
        "*CLS",
        *(":TRIG:SWE AUTO", ":RUN"),
        *for_both(lambda n: setting(f":CHAN{n}:DISP", "1")),
        *for_both(
            lambda n: (
                *setting(f":CHAN{n}:PROB", "1", "1.000000e+00"),
                *setting(f":CHAN{n}:COUP", "DC"),
                *setting(f":CHAN{n}:INV", "0"),
            )
        ),
        *roll,
        *setting(":TIM:MODE", "MAIN"),
        *setting(":TIM:MAIN:OFFS", "0", "0.000000E0"),
        *setting(":ACQ:TYPE", "NORM"),
        *setting(":TRIG:MODE", "EDGE"),
        *setting(":TRIG:EDGE:SOUR", "CHAN1"),
        NO_ERROR,
        *for_both(
            lambda n: (
                *setting(f":CHAN{n}:SCAL", "0.5", "5.000000E-1"),
                *setting(f":CHAN{n}:OFFS", "-1", "-1.000000E0"),
                *(setting(":TRIG:EDGE:LEV", "3.2", "3.200000E0") if n == 1 else ()),
                NO_ERROR,
            )
        ),
        *(":TRIG:SWE AUTO", ":RUN"),
        *setting(":TIM:MAIN:SCAL", "0.1", "1.000000E-1"),
        *setting(":ACQ:MDEP", *depth),
        ":WAV:MODE NORM",
        *after_depth,
        NO_ERROR,
        ":STOP",
        *((":TRIG:STAT?", status) for status in ("AUTO", "STOP")),
        ":SING",
        *((":TRIG:STAT?", status) for status in ("STOP", "RUN", "WAIT")),
        ":TFOR",
        (":TRIG:STAT?", "STOP"),
        *for_both(
            lambda n: (
                *setting(":WAV:SOUR", f"CHAN{n}"),
                *setting(":WAV:MODE", "RAW"),
                *setting(":WAV:FORM", form),
                *(*window, (":WAV:DATA?", "#9000000000")),
                *(*window, (":WAV:DATA?", block)),
                (":WAV:PRE?", preamble),
            )
        ),
        NO_ERROR,
    ]


def test_rigol_ds1000z():
    dialogue = rigol(
        "RIGOL TECHNOLOGIES,DS1202Z-E,DS1ZE000000001,00.06.02",
        (),
        ("6000", "6000"),
        "BYTE",
        b"#9000006000" + b"\x7f\x0a\x98" * 2000,
        "0,2,1200,1,2.000000e-04,-6.000000e-01,0,2.000000e-02,-50,127",
    )
    trace = record(dialogue, 1, 1000)
    assert trace.rate_hz == pytest.approx(5000)
    assert trace.output.volts[:3] == pytest.approx([1.0, -1.34, 1.5])


@pytest.mark.parametrize(
    ("words", "scaling"),
    [
        (b"\x00\x80\xb0\x8e", "6.666667E-05,-15000,32768"),
        (b"\x00\x08\xeb\x08", "1.066667E-03,-937.5,2048"),
    ],
)
def test_rigol_dho800_with_its_bits_at_either_end_of_a_word(words, scaling):
    dialogue = rigol(
        "RIGOL TECHNOLOGIES,DHO802,DHO8A000000001,00.01.05",
        setting(":TIM:ROLL", "0"),
        ("1000", "1.0000E+03"),
        "WORD",
        b"#9000002000" + words * 500,
        f"1,2,1000,1,1.000000E-3,-5.000000E-1,0.000000E0,{scaling}",
    )
    output = record(dialogue, 1, 1000).output
    assert output.volts[:2] == pytest.approx([1.0, 1.25067], abs=1e-4)
    assert output.step_v == pytest.approx(1.0667e-3, rel=1e-3)
    assert not output.clipped


def keysight(codes=b"\x80\x3c\x99\x80", points=1000):
    no_error = ":SYST:ERR?", '+0,"No error"'
    return [
        ("*IDN?", "AGILENT TECHNOLOGIES,DSO-X 2002A,MY50000001,02.43.2018020635"),
        ":ACQ:MODE RTIM",
        "*CLS",
        *for_both(lambda n: setting(f":CHAN{n}:DISP", "1")),
        *for_both(
            lambda n: (
                *setting(f":CHAN{n}:PROB", "1", "+1.0E+00"),
                *setting(f":CHAN{n}:COUP", "DC"),
                *setting(f":CHAN{n}:INV", "0"),
            )
        ),
        *setting(":TIM:MODE", "MAIN"),
        *setting(":TIM:POS", "0", "+0.0E+00"),
        *setting(":ACQ:TYPE", "NORM"),
        *setting(":TRIG:MODE", "EDGE"),
        *setting(":TRIG:EDGE:SOUR", "CHAN1"),
        *setting(":WAV:FORM", "BYTE"),
        *setting(":WAV:UNS", "1"),
        no_error,
        *for_both(
            lambda n: (
                *setting(f":CHAN{n}:SCAL", "0.5", "+500E-03"),
                *setting(f":CHAN{n}:OFFS", "1", "+1.00000E+00"),
                *(setting(":TRIG:EDGE:LEV", "1", "+1.00000E+00") if n == 1 else ()),
                no_error,
            )
        ),
        ":STOP",
        *setting(":TIM:SCAL", "0.1", "+100.0E-03"),
        no_error,
        (":AER?", "+1"),
        ":SING",
        *((":AER?", "+0"), (":OPER:COND?", "+4096")),  # not yet under way
        *((":AER?", "+1"), (":OPER:COND?", "+4104")),
        ":TRIG:FORC",
        *((":AER?", "+0"), (":OPER:COND?", "+4096")),
        *for_both(
            lambda n: (
                *setting(":WAV:SOUR", f"CHAN{n}"),
                ":WAV:POIN:MODE RAW",
                ":WAV:POIN 1000",
                (":WAV:PRE?", f"+0,+0,+{points},+1,{1 / points:+E},-5E-01,+0,+2E-02,+1E+00,+128"),
                (":WAV:DATA?", b"#8%08d" % points + codes * (points // 4)),
            )
        ),
        no_error,
    ]


def test_keysight_infiniivision():
    output = record(keysight(), 1, 500).output
    assert output.volts[:3] == pytest.approx([1.0, -0.36, 1.5])
    assert not output.clipped


@pytest.mark.parametrize("code", [0, 1, 10, 246, 255])
def test_a_keysight_hole_or_a_code_off_the_screen_is_clipping(code):
    assert record(keysight(bytes([128, 128, 128, code])), 1, 500).output.clipped


def test_keysight_with_less_memory_than_was_needed():
    with pytest.raises(InstrumentError, match=r"gave 200 samples a second .* 500 are needed"):
        record(keysight(points=200), 1, 500)


def tektronix(identity, inputs, trigger, offset, timebase, preamble, points):
    return [
        ("*IDN?", identity),
        "*CLS",
        *setting("HEAD", "OFF", "0"),
        *for_both(lambda n: setting(f"SEL:CH{n}", "ON", "1")),
        *for_both(
            lambda n: (
                *inputs(n),
                *setting(f"CH{n}:COUP", "DC"),
                *setting(f"CH{n}:INV", "OFF", "0" if n == 1 else "OFF"),
            )
        ),
        *setting("ACQ:MOD", "SAM", "SAMPLE"),
        *setting(f"{trigger}:TYP", "EDGE", "EDG"),
        *setting(f"{trigger}:EDGE:SOU", "CH1"),
        *setting(f"{trigger}:MOD", "NORM", "NORMAL"),
        *setting("DAT:ENC", "RIB", "RIBINARY"),
        *setting("DAT:WID", "1"),
        ("*ESR?", "128"),
        *for_both(
            lambda n: (
                *setting(f"CH{n}:SCA", "0.5", "500.0000E-3"),
                *offset(n),
                *(setting(f"{trigger}:LEV", "3.2", "3.2000") if n == 1 else ()),
                NO_EVENT,
            )
        ),
        "ACQ:STATE 0",
        *timebase,
        NO_EVENT,
        *setting("ACQ:STOPA", "SEQ", "SEQUENCE"),
        ("ACQ:STATE?", "0"),
        "ACQ:STATE 1",
        *(("ACQ:STATE?", "1"), ("TRIG:STATE?", "ARMED")),
        *(("ACQ:STATE?", "1"), ("TRIG:STATE?", "READY")),
        "TRIG FORC",
        ("ACQ:STATE?", "0"),
        *for_both(
            lambda n: (
                *setting("DAT:SOU", f"CH{n}"),
                "DAT:STAR 1",
                f"DAT:STOP {points}",
                *preamble.items(),
                ("CURV?", b"#4%d" % points + b"\x00\x0a\xe7\x00" * (points // 4)),
            )
        ),
        NO_EVENT,
    ]


def tbs1000c():
    return tektronix(
        "TEKTRONIX,TBS1102C,C012345,CF:91.1CT FV:v1.23",
        lambda n: (
            *setting(f"CH{n}:PRO:GAIN", "1", "1.0000"),
            *setting(f"CH{n}:POS", "0", "0.0E0"),
        ),
        "TRIG:A",
        lambda n: setting(f"CH{n}:OFFS", "1", "1.0000"),
        (*setting("HOR:RECO", "2000"), *setting("HOR:SCA", "0.4", "500.0000E-3")),
        {"WFMO:XINCR?": "4.0000E-3", "WFMO:YMULT?": "20.0000E-3"}
        | {"WFMO:YOFF?": "0.0E+0", "WFMO:YZERO?": "1.0000"},
        2000,
    )


def test_tektronix_tbs1000c_which_takes_its_own_nearest_scale():
    trace = record(tbs1000c(), 3, 250)
    assert trace.duration_s == pytest.approx(8)
    assert trace.output.volts[:3] == pytest.approx([1.0, 1.2, 0.5])


def test_tektronix_tbs1000b_which_has_a_position_and_no_offset():
    dialogue = tektronix(
        "TEKTRONIX,TBS 1052B-EDU,C015932,CF:91.1CT FV:v3.25",
        lambda n: setting(f"CH{n}:PRO", "1", "1.0E0"),
        "TRIG:MAI",
        lambda n: setting(f"CH{n}:POS", "-2", "-2.0E0"),
        setting("HOR:SCA", "0.25", "2.5E-1"),
        {"WFMP:XINCR?": "1.0E-3", "WFMP:YMULT?": "2.0E-2"}
        | {"WFMP:YOFF?": "-5.0E1", "WFMP:YZERO?": "0.0E0"},
        2500,
    )
    assert record(dialogue, 2.2, 250).output.volts[:3] == pytest.approx([1.0, 1.2, 0.5])


def test_a_tektronix_event_is_quoted():
    dialogue = tbs1000c()
    dialogue[dialogue.index(NO_EVENT) :] = ("*ESR?", "16"), ("ALLEV?", '221,"Settings conflict; "')
    with pytest.raises(InstrumentError, match='reports 221,"Settings conflict'):
        record(dialogue, 3, 250)


@pytest.mark.parametrize(
    ("half_volt", "scale", "rate", "count"),
    [
        ("5.00E-01", "1.00E-01", "5.00E+03", "7.00E+03"),
        ("C2:VDIV 5.00E-01V", "TDIV 1.00E-01S", "SARA 5.00E+03Sa/s", "SANU 7.00E+03pts"),
        ("500mV", "100MS", "SARA 5.00KSa", "7000"),
    ],
)
def test_siglent_sds1000xe_in_each_form_of_reply(half_volt, scale, rate, count):
    dialogue = [
        ("*IDN?", "Siglent Technologies,SDS1202X-E,SDS1EBAX000001,7.1.1.3.23"),
        *setting("CHDR", "OFF"),
        "TRMD AUTO",
        *for_both(lambda n: setting(f"C{n}:TRA", "ON")),
        *for_both(
            lambda n: (
                *setting(f"C{n}:ATTN", "1"),
                *setting(f"C{n}:CPL", "D1M"),
                *setting(f"C{n}:INVS", "OFF"),
            )
        ),
        *setting("ACQW", "SAMPLING"),
        *setting("TRDL", "0", "0.00us"),
        *setting("TRSE", "EDGE,SR,LINE,HT,OFF"),
        *for_both(
            lambda n: (
                *setting(f"C{n}:VDIV", "0.5", half_volt),
                *setting(f"C{n}:OFST", "-1", "-1.00E+00"),
            )
        ),
        "TRMD NORM",
        ("MSIZ?", "7M"),
        *setting("MSIZ", "7K"),
        *setting("TDIV", "0.1", "1.00E-09"),  # the new depth reset it
        *setting("TDIV", "0.1", scale),
        "STOP",
        ("INR?", "8193"),
        "TRMD SINGLE",
        *(("INR?", "8192"), ("TRMD?", "SINGLE"), ("INR?", "INR 1"), ("TRMD?", "TRMD STOP")),
        *for_both(
            lambda n: (
                "WFSU SP,1,NP,0,FP,0",
                (f"C{n}:VDIV?", half_volt),
                (f"C{n}:OFST?", "-1.00E+00"),
                ("SARA?", rate),
                ("SANU? C1", count),
                (
                    f"C{n}:WF? DAT2",
                    (b"DAT2,", b"C2:WF ALL,")[n - 1]
                    + b"#9000007000"
                    + b"\x02\xfc\x00\x0a" * 1750
                    + b"\n",
                ),
            )
        ),
    ]
    trace = record(dialogue, 1, 1000)
    assert trace.rate_hz == pytest.approx(5000)
    assert np.allclose(trace.output.volts[:4], [1.04, 0.92, 1.0, 1.2])


def test_rigol_mso5000():
    dialogue = rigol(
        "RIGOL TECHNOLOGIES,MSO5072,MS5A000000001,00.01.03.00.03",
        (),
        ("1k", "1.0000E+03"),
        "BYTE",
        b"#9000001000" + b"\x80\x9e" * 500,
        "0,2,1000,1,1.000000E-3,-5.000000E-1,0.000000E0,1.666667E-2,-60,128",
        after_depth=setting(":TIM:MODE", "MAIN"),
    )
    assert record(dialogue, 1, 1000).output.volts[:2] == pytest.approx([1.0, 1.5])


@pytest.mark.parametrize(
    ("model", "width", "block"),
    [
        ("SDS802X HD", "WORD", b"#9000020000" + b"\x00\x00\x00\xe2" * 5000),
        ("SDS2102X HD", "WORD", b"#9000010000" + b"\x00\x00\x00\xe2" * 5000),  # it counts words
        ("SDS2102X Plus", "BYTE", b"#9000010000" + b"\x00\xe2" * 5000),
    ],
    ids=lambda value: value[:13],
)
def test_siglents_current_dialect(model, width, block):
    descriptor = bytearray(b"WAVEDESC".ljust(346, b"\0"))
    descriptor[0x74:0x78] = (10_000).to_bytes(4, "little")
    descriptor[0x9C:0xA8] = np.array([0.5, -1, 7680], "<f4").tobytes()
    descriptor[0xB0:0xB4] = np.array(1e-4, "<f4").tobytes()
    running = ":TRIG:MODE AUTO", ":TRIG:RUN"
    dialogue = [
        ("*IDN?", f"Siglent Technologies,{model},SDS08A00000001,3.8.12.1.1.3.8"),
        *running,
        *for_both(lambda n: setting(f":CHAN{n}:SWIT", "ON")),
        *for_both(
            lambda n: (
                *setting(f":CHAN{n}:PROB", "VAL,1", "1.00E+00"),
                *setting(f":CHAN{n}:COUP", "DC"),
                *setting(f":CHAN{n}:INV", "OFF"),
                *(setting(f":CHAN{n}:IMP", "ONEM", "ONEMeg") if "SDS2" in model else ()),
            )
        ),
        ":ACQ:SEQ OFF",
        *setting(":ACQ:TYPE", "NORM", "NORMal"),
        ":ACQ:MMAN FMD",
        *setting(":TIM:DEL", "0", "0.00E+00"),
        *setting(":TRIG:TYPE", "EDGE"),
        *setting(":TRIG:EDGE:SOUR", "LINE"),
        ":WAV:BYT LSB",
        *for_both(
            lambda n: (
                *setting(f":CHAN{n}:SCAL", "0.5", "5.00E-01"),
                *setting(f":CHAN{n}:OFFS", "-1", "-1.00E+00"),
            )
        ),
        *running,
        *setting(":ACQ:MDEP", "10k"),
        *setting(":TIM:SCAL", "0.1", "1.00E-01"),
        *setting(":ACQ:MODE", "YT"),
        *(":TRIG:STOP", (":TRIG:STAT?", "Stop"), ":TRIG:MODE SING"),
        *((":TRIG:STAT?", status) for status in ("Stop", "Arm", "Trig'd", "Stop")),
        *for_both(
            lambda n: (
                *setting(":WAV:SOUR", f"C{n}"),
                *setting(":WAV:WIDT", width),
                *(":WAV:STAR 0", ":WAV:INT 1", ":WAV:POIN 0"),
                (":WAV:PRE?", b"#9000000346" + descriptor),
                *(":WAV:STAR 0", ":WAV:POIN 10000", (":WAV:DATA?", block + b"\n")),
            )
        ),
    ]
    trace = record(dialogue, 1, 1000)
    assert (trace.rate_hz, *trace.output.volts[:2]) == pytest.approx((10_000, 1.0, 0.5))


def test_rohde_schwarz_rtb2000():
    fields = {"POIN": "6000", "XINC": "2.0E-04", "YINC": "7.8125E-05", "YOR": "-1.56E+00"}
    dialogue = [
        ("*IDN?", "Rohde&Schwarz,RTB2002,1333.1005k02/100000,02.202"),
        *("*CLS", ":STOP"),
        *for_both(lambda n: setting(f":CHAN{n}:STAT", "ON", "1")),
        *for_both(
            lambda n: (
                *setting(f":PROB{n}:SET:ATT:MAN", "1", "1.0E+00"),
                *setting(f":CHAN{n}:COUP", "DCL"),
                *setting(f":CHAN{n}:POL", "NORM"),
                *setting(f":CHAN{n}:TYPE", "SAMP"),
                *setting(f":CHAN{n}:POS", "0", "0.00E+00"),
            )
        ),
        *setting(":ACQ:TYPE", "REF"),
        *setting(":ACQ:NSIN:COUN", "1"),
        *setting(":TIM:ROLL:AUT", "OFF", "0"),
        *setting(":TIM:POS", "0", "0.0E+00"),
        *setting(":TRIG:A:MODE", "NORM"),
        *setting(":TRIG:A:TYPE", "LINE"),
        *setting(":FORM", "UINT,16"),
        *setting(":FORM:BORD", "LSBF"),
        NO_ERROR,
        *for_both(
            lambda n: (
                *setting(f":CHAN{n}:SCAL", "0.5", "5.0E-01"),
                *setting(f":CHAN{n}:OFFS", "1", "1.0E+00"),
                NO_ERROR,
            )
        ),
        *setting(":TIM:SCAL", "0.1", "1.0E-01"),
        *setting(":ACQ:POIN", "10000"),
        *(":TRIG:A:MODE AUTO", ":TRIG:A:MODE NORM"),
        NO_ERROR,
        *(":STOP", (":ACQ:STAT?", "BRE"), ":SING"),
        *((":ACQ:STAT?", state) for state in ("RUN", "STOP", "COMP")),
        *for_both(
            lambda n: (
                f":CHAN{n}:DATA:POIN MAX",
                *((f":CHAN{n}:DATA:{name}?", value) for name, value in fields.items()),
                (f":CHAN{n}:DATA?", b"#512000" + b"\x00\x80\x00\x99" * 3000),
            )
        ),
        NO_ERROR,
    ]
    trace = record(dialogue, 1, 1000)
    assert (trace.rate_hz, *trace.output.volts[:2]) == pytest.approx((5000, 1.0, 1.5))


@pytest.mark.parametrize(
    ("identity", "family"),
    [
        ("RIGOL TECHNOLOGIES,DS1104Z Plus,DS1ZC000000001,00.04.04.SP3", "Rigol DS1000Z"),
        ("RIGOL TECHNOLOGIES,DHO924S,DHO9S000000001,00.01.02", "Rigol DHO800"),
        ("KEYSIGHT TECHNOLOGIES,DSOX1204G,CN12345678,02.12", "Keysight InfiniiVision"),
        ("KEYSIGHT TECHNOLOGIES,EDU-X 1002A,CN12345678,01.10", "Keysight InfiniiVision"),
        ("AGILENT TECHNOLOGIES,MSO-X 3034A,MY12345678,02.41", "Keysight InfiniiVision"),
        ("TEKTRONIX,TBS2104 ,CU10100,CF:91.1CT FV:v1.0", "Tektronix TBS"),
        ("TEKTRONIX,TBS 1072C,CU10100,CF:91.1CT FV:v1.0", "Tektronix TBS"),
        ("TEKTRONIX,TBS 1064,C010101,CF:91.1CT FV:v26.01", "Tektronix TBS1000B"),
        ("*IDN SIGLENT,SDS1104X-E,SDSMMEBC1234,8.2.6.1.37R9", "Siglent SDS1000X-E"),
        ("Siglent Technologies,SDS1104X HD,SDS1H000000001,1.1.3.1", "Siglent SDS800X HD"),
        ("Siglent Technologies,SDS2104X Plus,SDS2PA0000001,1.3.9", "Siglent SDS800X HD"),
        ("Siglent Technologies,SDS2352X-E,SDS2E1,1.1.19", "Siglent SDS1000X-E"),
        ("Siglent Technologies,SDS1202X-C,SDS1E1,1.3.26", "Siglent SDS1000X-E"),
        ("Lecroy,T3DSO1204 ,T0101C00000001,8.3.6.1.37R8", "Siglent SDS1000X-E"),
        ("RIGOL TECHNOLOGIES,DHO1074,HDO1A1,00.02.12", "Rigol DHO800"),
        ("RIGOL TECHNOLOGIES,DHO4804,HDO4A1,00.02.12", "Rigol DHO800"),
        ("RIGOL TECHNOLOGIES,MHO934,MHO9A1,00.01.00", "Rigol DHO800"),
        ("TEKTRONIX,TDS 2024B,C010101,CF:91.1CT FV:v22.11", "Tektronix TBS1000B"),
        ("TEKTRONIX,TPS 2014,0,CF:91.1CT FV:v10.21", "Tektronix TBS1000B"),
        ("Rohde&Schwarz,RTB24,1333.1005k04/100000,03.000", "Rohde & Schwarz RTB2000"),
        ("TEKTRONIX,TDS 3054B,0,CF:91.1CT FV:v3.41", None),
        ("Siglent Technologies,SDS2304X,SDS2X1,1.2.2", None),
        ("KEYSIGHT TECHNOLOGIES,DSOX92004A,MY12345678,06.00", None),
        ("Rigol Technologies,DS1102E,DS1EB000000001,00.02.01", None),
    ],
)
def test_an_identity_chooses_one_family_or_none(identity, family):
    scopes = [driver for driver in available_drivers().values() if issubclass(driver, Scope)]
    assert [s.family for s in scopes if s.drives(identity)] == ([family] if family else [])
