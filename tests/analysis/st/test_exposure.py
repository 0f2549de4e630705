from dataclasses import replace

import numpy as np
import pytest

from holterbench.analysis import analyse_st
from holterbench.analysis.st.exposure import exposure
from holterbench.signals import Signal, read_recording
from holterbench.signals.cautions import withheld
from holterbench.signals.lineage import StatedFilters
from tests.support.ectopic_ecg import high_passed


@pytest.mark.parametrize(
    ("name", "stated_hz"), [("qtdb/sel16265", None), ("mitdb/119", None), ("mitdb/112", 0.3)]
)
def test_the_share_is_what_a_scipy_filter_did_to_the_level(data, name, stated_hz):
    for lead in read_recording(data / name).excerpt(0, 90).leads():
        mv = high_passed(lead.samples, stated_hz or 0.5, 1, lead.rate_hz)
        recorded = Signal.from_array(mv + 2, lead.rate_hz)
        with withheld():
            before, after = (analyse_st([each]) for each in (lead, recorded))
        moved_uv = np.nanmedian(after.leads[0].level_uv) - np.nanmedian(before.leads[0].level_uv)
        stating = replace(recorded, stated_filters=StatedFilters(stated_hz))
        assert exposure(stating, after.beats).share_uv == pytest.approx(moved_uv, abs=12, rel=0.1)
