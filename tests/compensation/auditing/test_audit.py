import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import signal as sp

from holterbench.analysis import find_beats
from holterbench.chain import Chain, Delay, HighPass, Invert, LowPass, load_model
from holterbench.compensation import audit, fit_ecg, quick_audit
from holterbench.compensation.auditing.recorders import low_end
from holterbench.signals import InputError, Signal, read_recording
from holterbench.signals.cautions import withheld
from tests.support.cautions import cautioned, codes
from tests.support.ectopic_ecg import RATE_HZ, ectopic_ecg, high_passed, partly_paced, recording_of


@pytest.fixture(scope="module")
def mv():
    return ectopic_ecg()


@pytest.fixture(scope="module")
def beats(mv):
    return find_beats(recording_of(mv).leads())


@pytest.fixture(scope="module")
def audited(beats):
    return lambda mv, model=None: quick_audit(recording_of(mv).leads(), model, beats)


def holds(corner, true_hz):
    return corner.low_hz <= true_hz <= corner.high_hz


@pytest.mark.parametrize(
    ("corner_hz", "order", "verdict"),
    [
        (0.05, 1, "consistent"),
        (0.1, 1, "consistent"),
        (0.4, 1, "inconsistent"),
        (0.5, 2, "inconsistent"),
    ],
)
def test_the_corner_of_a_scipy_filter_is_found(mv, audited, corner_hz, order, verdict):
    found = audited(high_passed(mv, corner_hz, order))
    equivalent_hz = corner_hz * np.sqrt(order)
    assert found.verdict == verdict
    assert holds(found.remaining, equivalent_hz)
    assert found.remaining.corner_hz == pytest.approx(equivalent_hz, abs=0.08)
    assert codes(found) == (["distorted"] if verdict == "inconsistent" else [])


def test_a_right_model_passes_whatever_its_polarity_delay_and_roll_off(mv, audited):
    model = Chain([HighPass(0.5), LowPass(40, 0.7), Delay(0.05), Invert()])
    found = audited(-high_passed(mv, 0.5), model)
    assert found.verdict == "consistent"
    assert found.claimed_corner_hz == pytest.approx(0.5, abs=0.01)


def test_a_model_that_claims_too_much_or_too_little_is_told_apart(mv, audited):
    too_much = audited(mv, load_model("medilog-mk1-pb3"))
    assert holds(too_much.remaining, -(0.15 + 12 / 32.59))
    assert "adds false ST" in too_much.cautions[0] and "medilog-mk1-pb3" in too_much.cautions[0]
    too_little = audited(high_passed(mv, 0.6), load_model("diagnostic"))
    assert codes(too_much) == codes(too_little) == ["model-mismatch"]
    assert holds(too_little.remaining, 0.55)
    assert "more distortion than the model removes" in too_little.cautions[0]


def test_a_model_at_the_wrong_speed_is_far_too_much(mv, audited):
    found = audited(high_passed(mv, 0.5), load_model("medilog-mk1-pb3").at_speed(1))
    assert found.verdict == "inconsistent" and found.remaining.corner_hz < -1


def test_a_zero_phase_filter_is_named_as_one(mv, audited):
    found = audited(sp.sosfiltfilt(sp.butter(2, 0.7, "high", fs=RATE_HZ, output="sos"), mv))
    assert holds(found.remaining, 0) and found.wrong_shape
    assert "zero-phase" in found.cautions[0]


def test_each_lead_meets_its_own_model(mv, audited):
    recorded = [high_passed(mv[0], 0.6), high_passed(mv[1], 0.05)]
    steep, gentle = Chain([HighPass(0.6)]), Chain([HighPass(0.05)])
    assert audited(recorded, Chain.of_leads({"II": steep, "V1": gentle})).verdict == "consistent"
    assert audited(recorded, Chain.of_leads({"II": gentle, "V1": steep})).verdict == "inconsistent"


def test_one_lead_that_differs_is_not_averaged_away(mv, audited):
    found = audited([*mv, high_passed(mv[0], 0.7, 2)])
    assert [each.source for each in found.outliers if "lead" in each.source] == ["lead V5"]
    assert found.verdict == "inconsistent"
    assert "in lead V5" in found.finding


def test_gaps_offsets_and_a_dead_lead_do_not_mislead(mv, audited):
    recorded = high_passed(mv, 0.5) + 40
    recorded[1] = 0.3
    for start in range(3000, recorded.shape[1], 9000):
        recorded[0, start : start + 300] = np.nan
    found = audited(recorded)
    assert holds(found.remaining, 0.5) and found.verdict == "inconsistent"
    assert len(found.leads) == 1


@pytest.mark.parametrize(
    "samples", [ectopic_ecg(120, every=0), np.zeros((1, 2000)), np.zeros((1, 3))]
)
def test_without_ectopic_beats_nothing_is_decided(samples):
    found = audit(recording_of(high_passed(samples, 0.7)), screen=False)
    assert found.verdict == "undecided" and "8 are needed" in found.finding
    assert np.isnan(found.summary()["remaining_corner_hz"])
    assert len(found.plot(Figure().add_subplot())) == 3


def test_records_too_short_to_tell_alone_do_so_together():
    parts = [high_passed(ectopic_ecg(50, every=9, seed=seed), 0.5) for seed in range(5)]
    found = audit([recording_of(part, f"part {n}") for n, part in enumerate(parts)])
    assert sum(part.verdict == "undecided" for part in found.recordings) >= 3
    assert found.verdict == "inconsistent" and holds(found.remaining, 0.5)
    with pytest.raises(InputError, match="no recording"):
        audit([])


def test_the_few_ectopic_minutes_of_a_long_recording_are_found(mv, beats):
    # The drawn five minutes stand ten hours into a day that is otherwise missing.
    start = round(36_000 * RATE_HZ)
    held = Signal.from_array(high_passed(mv[0], 0.5), RATE_HZ)
    day = Signal(lambda a, b: held.read(a - start, b - start), 24 * 3600 * 250, RATE_HZ)
    times = (column + 36_000 for column in (beats.qrs_onset_s, beats.j_point_s))
    found = quick_audit([day], None, type(beats)(beats.time_s + 36_000, beats.label, *times))
    assert found.examined_s <= 1800
    assert holds(found.remaining, 0.5) and found.verdict == "inconsistent"


def test_a_long_recording_whose_beats_are_not_known_is_sampled():
    day = Signal.from_array(high_passed(ectopic_ecg(1900, seed=1)[0], 0.5), RATE_HZ)
    found = quick_audit([day])
    assert 1200 < found.examined_s <= 1800 and holds(found.remaining, 0.5)


def own_interval(found):
    return [found.summary()[f"corner{end}_hz"] for end in ("", "_low", "_high")]


def test_a_recording_has_one_interval_whatever_is_claimed(mv, audited):
    recorded = high_passed(mv, 0.5)
    claims = (None, "diagnostic", "monitor-0.67-two-pole", "ad8232-chest")
    first, *others = (own_interval(audited(recorded, model)) for model in claims)
    assert others == [first] * 3


def test_a_corner_beyond_what_beats_can_show_is_not_accused(mv, audited):
    assert audited(high_passed(mv, 7.2), "ad8232-chest").verdict == "undecided"


@pytest.fixture(scope="module")
def steady():
    """Ten minutes with no ectopic beat, and wander that grows towards low frequencies."""
    mv = ectopic_ecg(600, every=0, wander_mv=0.02)[:1]
    mv += 0.002 * np.cumsum(np.random.default_rng(1).normal(size=mv.shape[1]))
    beats = find_beats(recording_of(mv).leads())
    return mv, lambda mv, model=None: quick_audit(recording_of(mv).leads(), model, beats)


def test_kept_wander_clears_the_recorder_and_contradicts_a_needless_model(steady):
    mv, audited = steady
    plain = audited(mv)
    assert (plain.verdict, plain.summary()["slow_content"]) == ("consistent", "kept")
    for model in ("monitor-0.5", "monitor-0.5-zero-phase", "medilog-mk1-pb3"):
        assert codes(audited(mv, model)) == ["model-mismatch"]
    assert audited(mv, Chain([HighPass(0.2)])).verdict == "undecided"


def test_removed_wander_shows_a_filter_and_says_nothing_of_a_model(steady):
    mv, audited = steady
    recorded = high_passed(mv, 0.5, 2)
    plain = audited(recorded)
    assert (plain.verdict, plain.slow_content) == ("undecided", "removed")
    assert "does not show the filter's corner or its phase" in plain.finding
    assert audited(recorded, "monitor-0.5").finding == (
        "The model was not checked: this recording has 0 usable ventricular ectopic beats, and 8 "
        "are needed."
    )


def test_ectopic_beats_overrule_drift_that_was_added_after_the_filter(mv, audited):
    drift = 0.004 * np.cumsum(np.random.default_rng(2).normal(size=mv.shape), axis=1)
    found = audited(high_passed(mv, 0.7, 2) + drift, Chain([HighPass(0.7, 0.707)]))
    assert (found.slow_content, found.verdict) == ("kept", "consistent")


def behind(record, *corners_hz):
    def through(lead, _):
        mv = lead.samples
        for corner_hz in corners_hz:
            mv = high_passed(mv, corner_hz, 1, lead.rate_hz)
        return Signal.from_array(mv, lead.rate_hz, name=lead.name)

    return record.map_leads(through, "filtered")


def test_a_paced_record_is_neither_accused_nor_fitted(data):
    recorded = behind(read_recording(data / "mitdb/107").excerpt(0, 300), 0.5)
    found = audit(recorded, "monitor-0.5")
    assert found.verdict == "undecided" and "paced" in found.finding
    with pytest.raises(InputError, match="paced"):
        fit_ecg(recorded)


def test_atrial_fibrillation_does_not_accuse_the_right_model(data):
    found = audit(behind(read_recording(data / "mitdb/203"), 0.05), "diagnostic", screen=False)
    assert found.verdict != "inconsistent" and holds(found.remaining, 0.1)


def test_atrial_beats_alone_decide_nothing(data):
    found = audit(behind(read_recording(data / "mitdb/220").excerpt(600, 1200), 0.5), "monitor-0.5")
    assert (found.verdict, found.remaining.events) == ("undecided", 0)


@pytest.mark.parametrize(("name", "late_s", "most"), [("101", 0.14, 0), ("119", 0, 120)])
def test_paced_beats_among_narrow_ones_are_not_taken_for_test_pulses(data, name, late_s, most):
    # Of the 140 ectopic beats in 119, about 15% come after a paced beat, and must not count.
    recorded = behind(partly_paced(data / "mitdb", name, "102", 0.15, 1, late_s), 0.5)
    found = audit(recorded, "monitor-0.5", screen=False)
    assert found.verdict != "inconsistent" and 0.8 * most <= found.remaining.events <= most


@pytest.mark.parametrize(("length_s", "noise_mv"), [(6, 0), (20, 0.01)])
def test_the_repeats_of_a_loop_count_once(mv, length_s, noise_mv):
    looped = np.tile(mv[:, : round(length_s * RATE_HZ)], 120 // length_s)
    found = audit(recording_of(looped + np.random.default_rng(0).normal(0, noise_mv, looped.shape)))
    assert found.verdict == "undecided" and "is a loop" in found.finding
    assert 0 < found.remaining.events <= length_s / 4


def test_a_recording_that_is_given_twice_counts_once():
    part = high_passed(ectopic_ecg(50, every=9), 0.5)
    with cautioned("given-twice"):
        found = audit([recording_of(part, name) for name in ("day", "copy", "another copy")])
    assert found.finding == audit(recording_of(part, "day")).finding


def test_a_short_real_recording_does_not_accuse_a_plausible_model(data):
    path = data / "alivecor/A03805"
    with withheld():
        plain, claimed = audit(path), audit(path, "monitor-0.5")
    assert own_interval(plain) == own_interval(claimed) and claimed.verdict != "inconsistent"


def test_the_picture_shows_the_tail_that_the_claim_misses(mv, audited):
    lead, _, likelihood = audited(high_passed(mv, 0.5)).plot(Figure().add_subplot())
    lines = {line.get_label(): line.get_ydata() for line in lead.lines}
    recorded_uv = lead.containers[0][0].get_ydata().astype(float)
    claimed_uv, best_uv = (
        np.abs(recorded_uv - lines[f"expected {of}"]).max()
        for of in ("with no distortion", "of the likeliest recorder")
    )
    assert claimed_uv > 150 > 4 * best_uv
    assert likelihood.get_title("left").startswith("Inconsistent")


def test_equivalent_corners_add():
    chain = Chain([HighPass(0.2), HighPass(0.5, 0.5), LowPass(35, 0.7)], [HighPass(6.0)], speed=60)
    assert low_end(chain)[0] == pytest.approx(0.2 + 0.5 / 0.5 + 0.1, abs=0.01)


def test_the_score_on_real_records_does_not_drop(data):
    """A part of benchmarks/audit.py. MIT-BIH's own pole adds 0.1 Hz to every recorder."""
    widths, errors = [], []
    for name in ("106", "116", "119", "201", "208"):
        record = read_recording(data / "mitdb" / name).excerpt(600, 1200)
        beats = find_beats(record.leads())
        plain, monitor, steep = (
            quick_audit(behind(record, *poles_hz).leads(), None, beats)
            for poles_hz in ((), (0.5,), (1, 1))
        )
        assert (plain.verdict, monitor.verdict) == ("consistent", "inconsistent")
        assert holds(plain.remaining, 0.1) and holds(monitor.remaining, 0.6)
        assert holds(steep.remaining, 2.05) and "loop" not in plain.finding + monitor.finding
        widths.append(monitor.remaining.high_hz - monitor.remaining.low_hz)
        errors.append(abs(monitor.remaining.corner_hz - 0.6))
    assert 0.45 < np.mean(widths) < 0.62 and np.mean(errors) < 0.07
