"""Electrocardiographs' files and Biopac's. The expected values do not come from their libraries."""

import base64
import re
import shutil
import struct
import sys
from datetime import date, time
from importlib.util import find_spec

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from holterbench.jobs import describe_file
from holterbench.jobs.batch.folder import search_folder
from holterbench.signals import InputError, read_recording, write_recording
from holterbench.signals.lineage import StatedFilters
from tests.support.cautions import cautioned

needs_extra = pytest.mark.skipif(
    not (find_spec("ecgdatakit") and find_spec("bioread")), reason="needs the hospital extra"
)
CODES = np.arange(-50, 50, dtype="<i2")


def muse(lead=""):
    return f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE RestingECG SYSTEM "restecg.dtd">
<RestingECG><PatientDemographics><PatientID>7700123</PatientID>
<PatientLastName>Invented</PatientLastName><DateofBirth>01-02-1931</DateofBirth>
</PatientDemographics><TestDemographics><AcquisitionTime>10:11:12</AcquisitionTime>
<AcquisitionDate>03-14-2024</AcquisitionDate></TestDemographics>
<Waveform><WaveformType>Rhythm</WaveformType><SampleBase>250</SampleBase>
<HighPassFilter>56</HighPassFilter><LowPassFilter>150</LowPassFilter><ACFilter>50</ACFilter>
<LeadData><LeadAmplitudeUnitsPerBit>4.88</LeadAmplitudeUnitsPerBit>{lead}
<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>V5</LeadID>
<WaveFormData>{base64.b64encode(CODES).decode()}</WaveFormData></LeadData></Waveform></RestingECG>"""


def by_name(path):
    return {signal.name: signal for signal in read_recording(path).signals}


@needs_extra
@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
def test_muse_keeps_its_filters_and_not_its_patient(tmp_path, encoding):
    text = muse() if encoding == "latin-1" else muse().replace(' encoding="ISO-8859-1"', "")
    (tmp_path / "a.xml").write_text(text, encoding=encoding)
    recording = read_recording(tmp_path / "a.xml")
    (signal,) = recording.signals
    assert (signal.name, signal.unit, signal.rate_hz) == ("V5", "uV", 250)
    assert_allclose(signal.samples, 4.88 * CODES)
    assert (recording.start_date, recording.start_time) == (date(2024, 3, 14), time(10, 11, 12))
    write_recording(recording, tmp_path / "b.edf")
    assert by_name(tmp_path / "b.edf")["V5"].stated_filters == StatedFilters(0.56, 150, 50)
    said = (tmp_path / "b.edf").read_text("latin-1") + str(describe_file(tmp_path / "a.xml").facts)
    assert not re.search("Invented|1931|7700123", said)


@needs_extra
@pytest.mark.parametrize(
    ("element", "code"),
    [
        ("<LeadDataCRC32>1</LeadDataCRC32>", "bad-checksum"),
        ("<LeadOff>TRUE</LeadOff>", "channel-status"),
        ("<FirstSampleBaseline>9</FirstSampleBaseline>", "data-left-out"),
    ],
)
def test_what_the_library_doubts_is_a_caution(tmp_path, element, code):
    (tmp_path / "a.xml").write_text(muse(element))
    with cautioned(code):
        read_recording(tmp_path / "a.xml")


@needs_extra
def test_aecg_has_its_digits_times_its_scale_and_scp_has_the_same_ecg(data, tmp_path):
    text = (data / "files/hl7_aecg.xml").read_text("utf-8")
    digits = [np.array(d.split(), float) for d in re.findall(r"<digits>([^<]*)", text)[:12]]
    aecg, scp = (by_name(data / "files" / name) for name in ("hl7_aecg.xml", "example.scp"))
    for leads in (aecg, scp):
        assert {(s.unit, s.rate_hz, len(s)) for s in leads.values()} == {("uV", 500, 5000)}
        assert_array_equal([leads[name].samples for name in aecg], 2.5 * np.array(digits))
    assert aecg["II"].stated_filters == StatedFilters(None, 150, 60)
    (tmp_path / "a.xml").write_text(text.replace('value="0.002"', 'value="0.003"'), "utf-8")
    assert by_name(tmp_path / "a.xml")["I"].rate_hz == pytest.approx(1000 / 3)


@needs_extra
def test_philips_ends_with_its_calibration_pulse(data):
    leads = by_name(data / "files/philips_demo.xml")
    assert {(s.unit, s.rate_hz, len(s)) for s in leads.values()} == {("uV", 500, 5500)}
    last = leads["II"].samples[-200:]
    assert (set(last), np.count_nonzero(last) / 500) == ({0, 1000}, 0.2)  # 1 mV for 200 ms
    assert leads["II"].stated_filters == StatedFilters(0.05, 150, 0, "printout only 0.15 to 100 Hz")


@needs_extra
def test_biopac_has_its_codes_times_its_scale(data):
    raw = (data / "files/biopac_r42.acq").read_bytes()
    (interval_ms,) = struct.unpack_from("<d", raw, 16)
    (header_bytes,) = struct.unpack_from("<i", raw, 6)
    count, scale, offset = struct.unpack_from("<idd", raw, header_bytes + 88)
    first = raw.rindex(struct.pack("<8h", *[2] * 8)) + 16  # four channels of 2-byte integers
    codes = np.frombuffer(raw, "<i2", 4 * count, first)[::4]
    ecg = by_name(data / "files/biopac_r42.acq")["ECG"]
    assert (ecg.unit, ecg.rate_hz, len(ecg)) == ("mV", 1000 / interval_ms, 7901)
    assert_array_equal(ecg.samples, codes * scale + offset)
    assert ecg.stated_filters == StatedFilters(0.05, 150)


@needs_extra
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("hl7_aecg.xml", "HL7 aECG"),
        ("philips_demo.xml", "Philips"),
        ("example.scp", "SCP-ECG"),
        ("biopac_r42.acq", "Biopac"),
    ],
)
def test_a_cut_file_is_refused_by_its_format(data, tmp_path, capfd, name, kind):
    (tmp_path / "a").write_bytes((data / "files" / name).read_bytes()[:30_000])
    with pytest.raises(InputError, match=kind):
        read_recording(tmp_path / "a")
    assert not capfd.readouterr().err


@needs_extra
def test_the_search_for_a_damaged_biopac_header_ends(data, tmp_path):
    raw = bytearray((data / "files/biopac_r42.acq").read_bytes())
    raw[19_324] = 127  # the last channel's sample size
    (tmp_path / "a.acq").write_bytes(raw)
    with pytest.raises(InputError, match="than the limit"):
        read_recording(tmp_path / "a.acq")


@needs_extra
def test_entities_are_not_expanded(tmp_path):
    hostile = muse().replace('SYSTEM "restecg.dtd"', '[<!ENTITY a "aaaa">]')
    (tmp_path / "a.xml").write_text(hostile.replace("V5", "&a;"))
    with pytest.raises(InputError, match="entities"):
        read_recording(tmp_path / "a.xml")


def test_without_the_extra_the_message_names_the_format(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ecgdatakit", None)
    (tmp_path / "a.xml").write_text(muse())
    with pytest.raises(InputError, match=r"GE MUSE.*\.\[hospital\]"):
        describe_file(tmp_path / "a.xml")


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"PK\x03\x04\x14\0[Content_Types].xml", "a spreadsheet.*CSV"),
        (b"%PDF-1.4\n1 0 obj", "a PDF"),
        (b"\x1f\x8b\x08\0", "compressed"),
        (b"@ MFR Standard 12 leads\0", "MFER"),
        (b'<?xml version="1.0"?>\n<ECG ACQUISITION_TIME="1">\n1,2\n</ECG>', "Mortara"),
        (b'<?xml version="1.0"?>\n<!-- a -->\n<other>\n1,2\n3,4\n</other>', "<other>"),
        (b'{"samples": [\n1,\n2,\n3]}', "JSON"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, kind):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=kind):
        describe_file(tmp_path / "a.csv")


def test_a_batch_finds_them(data, tmp_path):
    names = ["biopac_r42.acq", "example.scp", "hl7_aecg.xml", "philips_demo.xml"]
    for name in names:
        shutil.copy(data / "files" / name, tmp_path)
    (tmp_path / "settings.xml").write_text("<a></a>")
    archive = search_folder(tmp_path, tmp_path / "out")
    assert [source.name for source in archive.sources] == names
    assert [name for name, _ in archive.passed_over] == ["settings.xml"]
