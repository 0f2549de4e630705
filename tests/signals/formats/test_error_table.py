import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.stored_errors import largest_change
from holterbench.chain import load_model
from holterbench.compensation import correction_errors
from holterbench.signals import InputError
from holterbench.signals.formats.error_table import ErrorTable
from holterbench.signals.synthetic.ecg import DOMINANT_R, synthetic_ecg

HZ = np.arange(1, 4097) * 250 / 8192


def size(errors):
    return np.linalg.norm(errors(HZ), axis=0)


@pytest.mark.parametrize("name", ["monitor-0.67", "medilog-mk1-pb3"])
def test_st_intervals_are_those_of_the_function(name):
    errors = correction_errors(load_model(name))
    table = ErrorTable.of(errors)
    leads = synthetic_ecg(40, 250, morphologies=[DOMINANT_R]).recording.leads()
    assert 0 < largest_change(leads, errors, table) < 0.015
    assert len(zlib.compress(table.packed)) < 4500
    assert ErrorTable.of(table) is table


def test_a_pure_lag_is_exact_at_any_frequency():
    table = ErrorTable.of(lambda hz: np.array([-3e-3j * hz, 4e-3j * hz]))
    assert_allclose(abs(table(np.array([0, 0.01, 7.3, 900]))), [[0, 5e-5, 0.0365, 4.5]], rtol=1e-12)


def test_a_small_error_is_not_lost_beside_a_large_lag():
    def errors(hz):
        return np.array([1j * hz, 1e-3 / (1 + 1j * hz)])

    assert_allclose(
        size(lambda hz: ErrorTable.of(errors)(hz).real)[:40], 1e-3 / (1 + HZ[:40] ** 2), rtol=0.1
    )


def test_a_narrow_notch_keeps_its_shape():
    def errors(hz):
        return np.array([1 / (1 + 100j * (hz / 60 - 60 / hz)), np.full(len(hz), 0.05)])

    assert_allclose(size(ErrorTable.of(errors)), size(errors), rtol=0.08)


def test_errors_that_are_no_numbers_are_refused():
    with pytest.raises(InputError, match="not finite"):
        ErrorTable.of(lambda hz: np.full((1, len(hz)), np.nan))
