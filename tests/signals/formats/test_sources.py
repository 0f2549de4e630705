import numpy as np

from holterbench.signals import Recording, Signal
from holterbench.signals.formats.sources import as_sources


def test_one_recording_or_several_become_a_list():
    row = np.zeros(10)
    lead = Signal.from_array(row, 100)
    recording = Recording((lead,))
    for one in ("a.edf", recording, lead, [lead, lead], row, [0.0, 1.0], np.zeros((2, 10))):
        (only,) = as_sources(one)
        assert only is one
    assert as_sources(("a.edf", recording), rows_are_leads=True) == ["a.edf", recording]
    assert as_sources([]) == []
    assert len(as_sources([row, row])) == 2
    assert len(as_sources([row, row], rows_are_leads=True)) == 1
