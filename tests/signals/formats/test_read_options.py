"""The user can overrule any reader."""

import numpy as np
import pytest

from holterbench.signals import InputError, ReadOptions, read_recording
from tests.support.cautions import cautioned


@pytest.mark.parametrize(
    ("text", "cause", "options"),
    [
        ("1.5\n2\n3", "sample_rate_hz=", {"sample_rate_hz": 250, "unit": "mV"}),
        ("ECG (mV)\n1.5\n2\n3", "sample_rate_hz=", {"sample_rate_hz": 250}),
        (
            "mv\n1,50\n2,00\n3,00",
            "decimal=",
            {"sample_rate_hz": 250, "decimal": "comma"},
        ),
        ("n,mv\n7,1.5\n8,2\n9,3", "sample_rate_hz=", {"sample_rate_hz": 250}),
        ("k,mv\n0,1.5\n4,2\n8,3", "sample_rate_hz=", {"time_column": "K", "time_unit": "ms"}),
        ("mv,k\n1.5,0\n2,.004\n3,.008", "sample_rate_hz=", {"time_column": "1"}),
        (
            "time,mv\na,1.5\nb,2\nc,3",
            "time_column=none",
            {"time_column": "none", "sample_rate_hz": 250},
        ),
        ("time_s,II (mW)\n0,1.5\n.004,2\n.008,3", "unit=", {"unit": "mv"}),
        ("a,b,c\n0,9,1.5\n4,9,2\n8,9,3", "sample_rate_hz=", {"headings": "time_ms,,II (mV)"}),
        ("ms\tmv\n0\t1,500\n4\t2,000\n8\t3,000", "decimal=", {"decimal": "comma"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*holds text")
def test_a_refusal_names_the_option_that_settles_it(read, text, cause, options):
    with pytest.raises(InputError, match=cause):
        read(text)
    (signal,) = read(text, **options).signals
    assert (signal.rate_hz, signal.unit, signal.samples.tolist()) == (250, "mV", [1.5, 2, 3])


def test_one_column_with_decimal_commas_is_not_taken_for_two(read):
    with pytest.raises(InputError, match="decimal=comma"):
        read("-87,500\n-0,301\n12,050", sample_rate_hz=512)


def test_without_headings_the_first_column_is_time_only_if_it_rises(read):
    assert len(read("0,5\n1,6\n2,4", sample_rate_hz=250).signals) == 1
    assert len(read("9,5\n1,6\n2,4", sample_rate_hz=250).signals) == 2


def test_the_users_rate_keeps_the_gaps(read):
    with cautioned("gaps"):
        (signal,) = read("time_s,mv\n0,1\n1,2\n2,3\n4,5\n5,6", sample_rate_hz=1.01).signals
    assert (signal.rate_hz, np.isnan(signal.samples).tolist().index(True)) == (1.01, 3)


def test_a_unit_passes_over_other_quantities_or_goes_by_name(read):
    text = "time_s,ecg,hr,P (mmHg),aux\n0,0.1,70,5,1\n1,1.2,70,5,1"
    assert [s.unit for s in read(text, unit="uV").signals] == ["uV", "bpm", "mmHg", "uV"]
    chosen = read(text, channels=("P", "ECG"), unit="ecg=V,p=kPa").signals
    assert [(signal.name, signal.unit) for signal in chosen] == [("P", "kPa"), ("ecg", "V")]


def test_a_binary_format_is_overruled_too(exports):
    options = ReadOptions(sample_rate_hz=256, unit="mV", channels=("ecg ii",))
    (signal,) = read_recording(exports / "edf_dot_v.edf", options).signals
    assert (signal.rate_hz, signal.unit) == (256, "mV")


@pytest.mark.parametrize("option", ["time_column", "trace"])
def test_an_option_that_does_nothing_says_so(exports, option):
    with cautioned("unused-option"):
        read_recording(exports / "wfdb_part", ReadOptions(**{option: "1"}))


@pytest.mark.parametrize("options", [{"date_order": "dym"}, {"sample_rate_hz": 0}])
def test_a_bad_option_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        ReadOptions(**options)
