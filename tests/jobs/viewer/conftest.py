from dataclasses import replace
from datetime import time

import numpy as np
import pytest

from holterbench.chain import load_model, simulate
from holterbench.jobs import Viewer
from holterbench.signals import Event, Recording, Signal, synthetic_ecg, write_recording
from holterbench.validation import open_study
from tests.support.cautions import cautioned


@pytest.fixture(scope="session")
def viewer(tmp_path_factory):
    """20 minutes from 23:55, with lead 0 at -250 µV from 200 to 300 s and from 800 to 900 s."""

    def depression_uv(time_s):
        return np.interp(time_s % 600, [180, 200, 300, 320], [0, -250, -250, 0])

    folder, model = tmp_path_factory.mktemp("viewer"), load_model("dms600")
    first, second = synthetic_ecg(1200, 250, st_shift_uv={0: depression_uv}).recording.signals[:2]
    ph = Signal.from_array(np.where(np.arange(1200) // 60 == 8, 2.0, 6.5), 1, "pH", "pH")
    recording = Recording(
        (replace(first, name="<b>V5</b>"), replace(second, name="V2"), ph),
        start_time=time(23, 55),
        events=(Event(5, "<img src=x onerror=alert(1)>"),),
    )
    write_recording(simulate(recording, model, linear=True), folder / "day.edf")
    (folder / "diary.csv").write_text(
        "time,event\n23:56,supine\n00:02,<a href=x>pain</a>\n00:10,up"
    )
    (folder / "secret.txt").write_text("not the recording")
    with cautioned("short-study"):
        inputs = open_study(folder / "day.edf", model, diary=folder / "diary.csv")
        served = Viewer(inputs)
        served.analyse()
    with served:
        yield served
