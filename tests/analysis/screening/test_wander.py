from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, signal

from holterbench.analysis.screening.wander import slow_content
from holterbench.signals import Signal, read_recording
from holterbench.signals.lineage import AppliedCorrection
from tests.support.ectopic_ecg import high_passed
from tests.support.patient_simulator import played

RATE_HZ = 90.0


def judged(mv):
    return slow_content([Signal.from_array(row, RATE_HZ) for row in mv])


def ten_minutes(path):
    record = read_recording(path).calibrated(0.005).excerpt(0, 600)
    return np.array([lead.samples.reshape(-1, 4).mean(axis=1) for lead in record.signals])


@pytest.fixture(params=["101", "107", "208", "220"], ids=["sinus", "paced", "ectopic", "atrial"])
def mv(request, data):
    return ten_minutes(data / "mitdb" / request.param)


def wander_of(mv):
    return signal.sosfiltfilt(signal.butter(2, 0.4, fs=RATE_HZ, output="sos"), mv)


def test_wander_is_kept_as_recorded_and_removed_by_any_kind_of_filter(mv):
    assert judged(mv) == "kept"
    assert judged(high_passed(mv, 0.5, 1, RATE_HZ)) == "removed"
    assert judged(mv - wander_of(mv)) == "removed"


def test_the_score_on_every_record_does_not_drop(data):
    """A part of benchmarks/audit.py: the first ten minutes of 24 records."""
    parts = [ten_minutes(path) for path in sorted((data / "mitdb").glob("*.hea"))]
    walks = np.cumsum(np.random.default_rng(0).normal(0, 0.033, np.shape(parts)), axis=2)
    plain = Counter(map(judged, parts))
    filtered, drifting = (
        Counter(judged(high_passed(mv, 0.5, 1, RATE_HZ)) for mv in version)
        for version in (parts, parts + walks)
    )
    assert plain["kept"] >= 23 and filtered["removed"] >= 23
    assert plain["removed"] == filtered["kept"] == drifting["kept"] == 0


def test_large_wander_is_kept_though_it_peaks_above_the_slowest_band(data):
    assert slow_content(read_recording(data / "edb/e0808_1h").excerpt(0, 600).leads()) == "kept"


def test_the_drift_of_a_direct_record_tape_does_not_clear_it(data):
    for name in ("sele0106", "sele0107", "sele0203", "sele0210"):
        assert slow_content(read_recording(data / "qtdb" / name).leads()) == "unknown"


def test_a_median_filter_removes_it_too(mv):
    assert judged([row - ndimage.median_filter(row, 55) for row in mv]) == "removed"


def test_a_quiet_patient_does_not_seem_filtered(mv):
    assert judged(mv - 0.9 * wander_of(mv)) == "unknown"


def test_a_restless_patient_behind_a_filter_is_not_cleared(mv, data):
    assert judged(high_passed(mv + 5 * ten_minutes(data / "nstdb/bw"), 0.5, 1, RATE_HZ)) != "kept"
    walk = np.cumsum(np.random.default_rng(0).normal(0, 0.05, mv.shape), axis=1)
    assert judged(high_passed(mv + walk, 0.5, 1, RATE_HZ)) != "kept"


def test_gaps_do_not_pass_for_wander(mv):
    recorded = high_passed(mv, 0.5, 1, RATE_HZ) + 3
    for start in range(1000, recorded.shape[1], 6000):
        recorded[:, start : start + 400] = np.nan
    assert judged(recorded) != "kept"
    assert judged(recorded * np.nan) == "unknown"


def test_too_little_signal_a_correction_or_leads_that_disagree_leave_it_unknown(mv):
    assert judged(mv[:, : round(240 * RATE_HZ)]) == judged(mv[:, :0]) == "unknown"
    assert judged([mv[0], mv[0], high_passed(mv[1], 0.5, 2, RATE_HZ)]) == "unknown"
    corrected = replace(Signal.from_array(mv[0], RATE_HZ), correction=AppliedCorrection("m", ""))
    assert slow_content([corrected]) == "unknown"


@pytest.mark.parametrize("bpm", [30, 70])
def test_a_simulator_has_no_wander_to_judge_by(bpm):
    recording = played({"II": lambda f: 1j * f / (1j * f + 0.5)}, bpm, seconds=400, rate_hz=128)
    assert slow_content(recording.leads()) == "unknown"
