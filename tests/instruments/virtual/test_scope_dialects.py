"""The virtual scopes' quirks, and other people's drivers against them."""

from contextlib import contextmanager

import numpy as np
import pytest
from pymeasure.instruments.keysight import KeysightDSOX1102G
from pymeasure.instruments.lecroy import LeCroyT3DSO1204
from pymeasure.instruments.siglenttechnologies import SDS1000XHD

from holterbench.chain import Chain
from holterbench.instruments import VirtualBench, VisaLink, open_generator

SOCKET = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}


@contextmanager
def linked(family):
    with VirtualBench(Chain(), scope=family) as bench, VisaLink(bench.scope_resource) as link:
        yield link


@pytest.fixture
def pymeasure_scope():
    """It watches a sine of 5 Hz: 1 V peak to peak, and 0.8 V on 0.15 V."""
    with (
        VirtualBench(Chain(), scope="keysight-infiniivision", snr_db=100) as bench,
        open_generator(bench.generator_resource) as generator,
    ):
        generator.set_sine(5, 1)
        generator.set_output(True)
        with pytest.warns(FutureWarning, match="SCPI"):
            scope = KeysightDSOX1102G(bench.scope_resource, **SOCKET)
        yield scope
        assert scope.check_errors() == []
        scope.adapter.close()


def test_pymeasure_reads_back_what_it_sets(pymeasure_scope):
    scope = pymeasure_scope
    scope.factory_reset()
    scope.ch2.setup(True, "ac", True, True, "out", offset=0.25, probe_attenuation=1, scale=0.5)
    scope.timebase_setup("main", offset=0.01, horizontal_range=3)
    scope.acquisition_type, scope.acquisition_mode = "hresolution", "realtime"
    expected = {"RANG": 4, "OFFS": 0.25, "COUP": "AC", "BWL": True, "INV": True, "LAB": '"OUT"'}
    assert expected.items() <= scope.ch2.current_configuration.items()
    assert scope.timebase == {"MODE": "MAIN", "REF": "CENT", "MAIN:RANG": 3, "POS": 0.01}
    assert (scope.timebase_scale, scope.acquisition_type) == (0.3, "hresolution")
    scope.default_setup()
    assert (scope.ch2.coupling, scope.ch2.probe_attenuation) == ("dc", 10)


@pytest.mark.parametrize("action", ["digitize", "single", "run", "stop"])
def test_pymeasure_downloads_the_signal(pymeasure_scope, action):
    scope = pymeasure_scope
    scope.ch2.probe_attenuation = 1
    scope.autoscale()
    getattr(scope, action)(*["channel2"][: action == "digitize"])
    volts, preamble = scope.download_data("channel2", points=500)
    assert len(volts) == preamble["points"] == 500
    angle = 2 * np.pi * 5 * preamble["xincrement"] * np.arange(500)
    assert abs(2 * np.mean(volts * np.exp(1j * angle))) == pytest.approx(0.4, rel=0.02)
    assert volts.mean() == pytest.approx(0.15, abs=0.01)


def test_an_infiniivision_sends_words_with_the_high_byte_first():
    with linked("keysight-infiniivision") as link:
        link.write(":CHAN1:PROB 1;SCAL 1;OFFS -2;:DIG CHAN1;:WAV:FORM WORD;POIN 100")
        words = np.frombuffer(link.query_block(":WAV:DATA?"), ">u2")
        assert np.median(words) == (128 + 50) * 256
        assert link.query(":TIM:MODE ROLL;:DIG;:SYST:ERR?").startswith("-221,")


def test_a_dho800_rolls_unless_told_not_to_and_refuses_its_own_reply():
    with linked("rigol-dho800") as link:
        assert link.query(":TIM:SCAL 0.05;:SING;:TRIG:STAT?;*OPC?") == "AUTO;0"
        assert link.query(":TIM:ROLL 0;:SING;:TRIG:STAT?") == "RUN"
        assert link.query(":ACQ:MDEP 100k;MDEP?") == "1.0000E+05"
        assert link.query(":ACQ:MDEP 1.0000E+05;:SYST:ERR?").startswith("-224,")


def test_a_tbs_labels_its_replies_and_reports_errors_as_events():
    with linked("tektronix-tbs") as link:
        assert link.query("ch2:coupling?") == ":CH2:COUPLING DC"
        assert link.query("HEAD OFF;*ESR?") == "128"
        assert link.query("SYST:ERR?;:ALLEV?").startswith("0,")
        assert link.query("*ESR?;ALLEV?") == '32;113,"Undefined header"'
        assert link.query("HOR:SCA 0.05;SCA?") == "4.0000E-02"
        assert link.query("ACQ:STOPA SEQ;STATE 1;:TRIG:STATE?") == "AUTO"


def test_a_siglent_labels_its_replies_and_ignores_what_it_does_not_know():
    with linked("siglent-sds1000xe") as link:
        link.write("C1:VDIV 500mV")
        link.write("SYST:ERR?")
        link.write("C1:VDIV LOUD")
        assert link.query("C1:VDIV?") == "C1:VDIV 5.00E-01V"
        assert link.query("CHDR OFF;TDIV 50MS;SAST?") == "Roll"
        assert link.query("MSIZ 14K;TDIV?") == "1.00E-09"
        assert link.query("C2:TRA ON;:MSIZ?") == "7K"


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasure_sets_up_a_siglent_with_the_driver_for_its_twin_from_lecroy():
    with VirtualBench(Chain(), scope="siglent-sds1000xe") as bench:
        scope = LeCroyT3DSO1204(bench.scope_resource, **SOCKET)
        channel = scope.ch_2
        channel.display, channel.scale, channel.offset = True, 0.05, -0.15
        scope.memory_size, scope.timebase_scale = 7e3, 0.1
        assert (channel.scale, channel.offset, channel.coupling) == (0.05, -0.15, "dc 1M")
        assert scope.acquisition_sampling_rate == 5000
        scope.adapter.close()


def test_the_queries_of_the_ds1054z_package_are_answered():
    with (
        VirtualBench(Chain(), snr_db=100) as bench,
        open_generator(bench.generator_resource) as generator,
        VisaLink(bench.scope_vxi11_resource) as link,
    ):
        generator.set_sine(5, 1)
        generator.set_output(True)
        link.write(":CHAN2:PROB 1;:TIM:SCAL 0.1")
        assert link.query(":MATH:DISPlay?;:ACQuire:SRATe?") == "0;1.000000e+04"
        for item, value in (("vpp", 0.8), ("vavg", 0.15), ("overshoot", 9.9e37)):
            reply = link.query(f":MEASure:STATistic:item? CURRent,{item},CHAN2")
            assert float(reply) == pytest.approx(value, rel=0.02)


def test_a_rigol_gives_each_field_of_its_preamble_alone_as_qcodes_asks_for_them():
    with linked("rigol-ds1000z") as link:
        link.write(":CHAN2:DISP 1;PROB 1;SCAL 0.05;OFFS -0.1;:TIM:SCAL 0.01;:WAV:SOUR CHAN2;:SING")
        while link.query(":TRIG:STAT?;:TFOR") != "STOP":
            pass
        fields = "YORigin", "YINCrement", "YREFerence", "XORigin", "XINCrement", "POINts"
        origin, step_v, middle, *time = (float(link.query(f":WAV:{f}?")) for f in fields)
        codes = np.frombuffer(link.query_block(":WAV:FORM WORD;DATA?"), "<i2")
    assert np.mean(codes - origin - middle) * step_v == pytest.approx(0.15, abs=0.005)
    assert time == pytest.approx([-0.06, 1e-4, len(codes)])


def test_the_status_byte_tells_of_a_waiting_error_or_a_finished_operation():
    with linked("rohde-schwarz-rtb2000") as link:
        assert link.query("*STB?;:NONSENSE;*STB?;*CLS;*STB?") == "0;4;0"
        assert link.query("*ESE 1;*SRE 0;*OPC;*STB?;*ESR?;*STB?") == "32;1;0"


def test_the_commands_of_python_ivi_and_tm_devices_leave_no_error():
    families = {"generator": "tektronix-afg3000", "scope": "keysight-infiniivision"}
    with VirtualBench(Chain(), **families) as bench:
        with VisaLink(bench.scope_vxi11_resource) as link:
            link.write(":acquire:complete 100;:digitize;:waveform:points normal")
            assert link.query(":system:error?;:channel1:impedance?") == '+0,"No error";ONEM'
        with VisaLink(bench.generator_resource) as link:
            link.write("OUTPUT1:POLARITY INVERTED;:SOURCE1:PHASE:INITIATE")
            assert link.query("OUTPUT1:POLARITY?;:SOURCE2:BURST:STATE?;*ESR?") == "INV;0;0"


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasure_reads_the_descriptor_of_siglents_current_dialect():
    with VirtualBench(Chain(), scope="siglent-sds800x-hd", snr_db=100) as bench:
        scope = SDS1000XHD(bench.scope_vxi11_resource, visa_library="@py")
        scope.write(":CHAN2:SWIT ON;PROB VAL,1;SCAL 0.05;OFFS -0.1;:ACQ:MMAN FMD;MDEP 10k")
        scope.write(":TRIG:EDGE:SOUR LINE;:TRIG:MODE SING;:WAV:SOUR C2")
        while scope.ask(":TRIG:STAT?").strip() != "Stop":
            pass
        scope.write(":WAV:PRE?")
        found = scope.wf_C2._parse_preamble_descriptor(scope.adapter.connection.read_raw())
        scope.write(":WAV:WIDT WORD;DATA?")
        codes = np.frombuffer(scope.read_bytes(20_013)[11:-2], "<i2")
        scope.adapter.close()
    volts = codes / found["vcode_per"] * found["vdiv"] - found["voffset"]
    assert volts.mean() == pytest.approx(0.15, abs=1e-3)
