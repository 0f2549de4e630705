from datetime import date, time

import h5py
import numpy as np
import pydicom.examples
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from holterbench.signals import InputError, ReadOptions, read_recording
from holterbench.signals.lineage import StatedFilters
from tests.support.cautions import cautioned

WAVE = np.sin(np.arange(50))


@pytest.fixture
def ecg():
    """The twelve-lead ECG that comes with pydicom."""
    return pydicom.dcmread(pydicom.examples.get_path("waveform"))


@pytest.mark.parametrize(("trace", "group"), [(None, 0), ("median beat", 1)])
def test_dicom_reads_as_pydicom_does(ecg, trace, group):
    recording = read_recording(ecg.filename, ReadOptions(trace=trace))
    assert [signal.name for signal in recording.signals[:5]] == ["I", "II", "III", "aVR", "aVL"]
    assert {(signal.unit, signal.rate_hz) for signal in recording.signals} == {("uV", 1000)}
    assert_allclose([signal.samples for signal in recording.signals], ecg.waveform_array(group).T)
    assert (recording.start_date, recording.start_time) == (date(2013, 1, 25), time(10, 59, 19))


def test_dicom_baseline_correction_and_padding(ecg, tmp_path):
    group = ecg.WaveformSequence[0]
    group.ChannelDefinitionSequence[0].ChannelBaseline = 40
    group.ChannelDefinitionSequence[0].ChannelSensitivityCorrectionFactor = 1.1
    group.WaveformData = b"\0\x80" + group.WaveformData[2:]
    group.add_new("WaveformPaddingValue", "OW", b"\0\x80")
    ecg.save_as(tmp_path / "a")
    expected = np.r_[np.nan, ecg.waveform_array(0)[1:, 0]]
    assert_allclose(read_recording(tmp_path / "a").signals[0].samples, expected)


def test_a_dicom_padding_value_that_the_trace_passes_through_counts_only_where_it_lasts(
    ecg, tmp_path
):
    group = ecg.WaveformSequence[0]
    group.WaveformData = group.WaveformData[: 24 * 7500].ljust(len(group.WaveformData), b"\0")
    group.add_new("WaveformPaddingValue", "OW", b"\0\0")
    ecg.save_as(tmp_path / "a")
    samples = read_recording(tmp_path / "a").signals[0].samples
    assert np.count_nonzero(samples == 0) > 10
    assert np.isfinite(samples[:7490]).all()
    assert np.isnan(samples[7500:]).all()


def test_a_picture_or_a_cut_file_is_refused(ecg, tmp_path):
    ecg.save_as(tmp_path / "a.dcm")
    (tmp_path / "a.dcm").write_bytes((tmp_path / "a.dcm").read_bytes()[:60_000])
    with pytest.raises(InputError, match="cannot be read as a DICOM waveform"):
        read_recording(tmp_path / "a.dcm")
    with pytest.raises(InputError, match="no waveform"):
        read_recording(pydicom.examples.get_path("ct"))


@pytest.fixture
def saved(tmp_path):
    def saved(variables, version="5", **options):
        savemat(tmp_path / "a.mat", variables, format=version)
        return read_recording(tmp_path / "a.mat", ReadOptions(**options))

    return saved


@pytest.mark.parametrize(
    ("variables", "names"),
    [
        ({"ecg_mv": WAVE, "Fs": 250, "rpeaks": [3, 9]}, ["ecg"]),
        ({"t": np.arange(50) / 250, "ecg": WAVE[:, None], "units": "mV"}, ["ecg"]),
        ({"x": WAVE, "time_ms": np.arange(50) * 4, "unit": "mV"}, ["x"]),
        ({"d": np.c_[np.arange(50) / 250, WAVE], "unit": "mV"}, ["d"]),
        ({"s": {"val": [WAVE, WAVE], "sampling_rate": 250, "units": "mV"}}, ["val 1", "val 2"]),
        (
            {"data": np.c_[WAVE, WAVE], "labels": ["II", "V5"], "units": ["mV", "mV"]}
            | {"isi": 4, "isi_units": "ms", "start_sample": 0},
            ["II", "V5"],
        ),
        (
            {"v": [WAVE, WAVE], "leads": np.array(["I", "aVR"], object), "dt": 0.004, "unit": "mV"},
            ["I", "aVR"],
        ),
    ],
)
def test_matlab_arrays(saved, variables, names):
    signals = saved(variables).signals
    assert [(s.name, s.unit, s.rate_hz) for s in signals] == [(name, "mV", 250) for name in names]
    assert_array_equal(signals[-1].samples, WAVE)


def test_matlab_without_a_rate_needs_one(saved):
    with pytest.raises(InputError, match="sample_rate_hz="):
        saved({"val": WAVE}, "4")
    (signal,) = saved({"a": WAVE, "b": [1, 2]}, "4", sample_rate_hz=360, trace="b").signals
    assert (signal.rate_hz, signal.samples.tolist()) == (360, [1, 2])


def test_labcharts_matlab_export(saved):
    variables = {
        "data": np.arange(1.0, 10),
        "datastart": [[1, 7], [5, -1]],
        "dataend": [[4, 9], [6, -1]],
        "samplerate": [[200, 100], [100, 0]],
        "titles": ["ECG     ", "Pressure"],
        "unittext": ["V   ", "mmHg"],
        "unittextmap": [[1, 1], [2, -1]],
        "blocktimes": [739316.5, 739317],
    }
    with cautioned("first-of-several"):
        first = saved(variables)
    found = [(s.name, s.unit, s.rate_hz, s.samples.tolist()) for s in first.signals]
    assert found == [("ECG", "V", 200, [1, 2, 3, 4]), ("Pressure", "mmHg", 100, [5, 6])]
    assert (first.start_date, first.start_time) == (date(2024, 3, 5), time(12))
    assert [s.samples.tolist() for s in saved(variables, trace="2").signals] == [[7, 8, 9]]


def test_matlab_version_7_3_is_hdf5_and_its_objects_are_no_channels(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, values, kind in [
            ("ecg", WAVE[None, :6], b"double"),
            ("fs", [[250.0]], b"double"),
            ("unit", np.array([[ord("u")], [ord("V")]], "u2"), b"char"),
        ]:
            file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_(kind)
        # An object, such as a string, is six numbers that refer to it.
        file.create_dataset("when", data=np.ones((1, 6), "u4")).attrs["MATLAB_object_decode"] = 3
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    (signal,) = read_recording(tmp_path / "a.mat").signals
    assert (signal.name, signal.unit, signal.rate_hz) == ("ecg", "uV", 250)
    assert_array_equal(signal.samples, WAVE[:6])


def test_matlab_names_and_units_of_another_struct_are_not_taken(saved):
    other = {"labels": ["RMSSD"], "units": "ms"}
    (signal,) = saved({"s": {"ecg_mv": WAVE}, "fs": 250, "hrv": other}).signals
    assert (signal.name, signal.unit) == ("ecg", "mV")


def test_dicom_filters_and_status(ecg, tmp_path):
    _, swapped, bare, invalid, sound, *_ = ecg.WaveformSequence[0].ChannelDefinitionSequence
    swapped.FilterLowFrequency, swapped.FilterHighFrequency = 150, 0.5
    swapped.NotchFilterFrequency, bare.NotchFilterFrequency = 50, None
    del bare.FilterLowFrequency, bare.FilterHighFrequency
    bare.ChannelStatus, invalid.ChannelStatus = "UNCALIBRATED", ["TEST DATA", "INVALID"]
    sound.ChannelStatus = "OK"
    ecg.save_as(tmp_path / "a.dcm")
    with cautioned("channel-status"):
        recording = read_recording(tmp_path / "a.dcm")
    assert [each.lead for each in recording.cautions] == ["III", "aVR"]
    assert [signal.stated_filters for signal in recording.signals[:3]] == [
        StatedFilters(0.05, 300, 0),
        StatedFilters(0.5, 150, 50),
        StatedFilters(),
    ]
    assert not read_recording(tmp_path / "a.dcm", ReadOptions(channels=("I", "II"))).cautions
