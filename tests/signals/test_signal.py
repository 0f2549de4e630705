import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from holterbench.signals import InputError, Recording, Signal
from holterbench.signals.signal import tiled
from holterbench.signals.synthetic.noise import white_noise
from tests.support.cautions import cautioned


def test_a_signal_does_not_change_with_the_array_it_was_made_from():
    samples = np.arange(4.0)
    signal = Signal.from_array(samples, 2)
    samples[0] = 9
    assert signal.samples.tolist() == [0, 1, 2, 3]
    with pytest.raises(ValueError, match="read-only"):
        signal.samples[0] = 9


def test_reading_beyond_the_ends_gives_missing_samples():
    signal = Signal.from_array([1, 2, np.inf], 1)
    np.testing.assert_array_equal(signal.read(-1, 4), [np.nan, 1, 2, np.nan, np.nan])
    assert signal.excerpt(1, 99).read(0, 1).tolist() == [2]


@given(st.integers(0, 99), st.integers(1, 100), st.integers(1, 40))
def test_tiles_join_without_a_seam(start, count, tile):
    stop = min(start + count, 100)
    read = tiled(lambda a, b: np.arange(a, b, dtype=float), 100, tile)
    assert read(start, stop).tolist() == list(range(start, stop))


@pytest.mark.parametrize(("unit", "mv"), [("V", 2000), ("mv", 2), ("µV", 0.002), ("uV", 0.002)])
def test_voltages_convert_to_millivolts(unit, mv):
    assert Signal.from_array([2], 1, unit).in_millivolts().samples[0] == pytest.approx(mv)


def test_an_uncalibrated_recording_has_no_leads_until_it_gets_a_gain():
    recording = Recording([Signal.from_array([200], 1, "adu", "raw")])
    with pytest.raises(InputError, match="uncalibrated"):
        recording.leads()
    assert recording.calibrated(0.005).leads()[0].samples[0] == 1


def test_a_slow_voltage_beside_an_ecg_is_no_lead():
    breathing, ecg = Signal.from_array([1], 10, name="resp"), Signal.from_array([1], 250)
    with cautioned("slow-channel"):
        doubled = Recording([breathing, ecg]).map_leads(
            lambda lead, _: lead.map(lambda v: 2 * v), ""
        )
    assert [signal.samples[0] for signal in doubled.signals] == [1, 2]
    assert Recording([breathing]).leads() == (breathing,)


def test_noise_has_its_rms_and_its_band():
    samples = white_noise(200_000, 1000, (3,), band_hz=100).samples
    power = np.abs(np.fft.rfft(samples)) ** 2
    assert samples.std() == pytest.approx(1, rel=0.02)
    assert power[np.fft.rfftfreq(len(samples), 1e-3) > 130].sum() < 1e-3 * power.sum()
