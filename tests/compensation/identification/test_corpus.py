"""A slice of benchmarks/fit_corpus.py: no source's fits may grow worse than they were frozen."""

import numpy as np
import pytest

from benchmarks.fit_corpus import figures_of, frozen

SLICE = {
    "table": (0, 4, 9, 14),
    "digital-table": (0,),
    "minimum-phase": (0,),
    "pulses": (0, 2),
    "pair": (1,),
    "simulator": (1, 2, 4),
    "ecg": (1, 2),
}


@pytest.mark.parametrize("source", SLICE)
def test_accuracy_and_coverage_hold(source):
    for number in SLICE[source]:
        now, then = figures_of(source, number), frozen()[source, number]
        errors_uv = np.array([now.at_j_uv, now.at_j60_uv])
        assert (errors_uv < 1.2 * np.array([then.at_j_uv, then.at_j60_uv]) + 0.5).all(), now
        assert now.held > then.held - 0.05, now
        # Wider intervals would hold more often, and narrower ones less often on other recorders.
        assert now.margin_uv == pytest.approx(then.margin_uv, rel=0.1), now
        assert now.poor == then.poor, now
