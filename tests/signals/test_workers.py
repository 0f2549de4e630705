import os
import pickle
import subprocess
import sys
import time

import numpy as np
import pytest

from holterbench.analysis import analyse_st
from holterbench.signals import HolterbenchError, InputError, synthetic_ecg, use_cores, workers
from holterbench.signals.workers import meanwhile, ordered_map


def test_results_keep_their_order_while_few_items_are_held():
    drawn, paces = [], [0.002 * (n % 3) for n in range(100)]

    def items():
        for pace_s in paces:
            drawn.append(pace_s)
            yield -pace_s

    with use_cores(2):
        for done, result in enumerate(ordered_map(abs, items(), len(paces))):
            assert result == paces[done]
            assert len(drawn) - done < 30


def test_a_helpers_error_and_its_death_reach_the_caller():
    with use_cores(2), pytest.raises(ValueError, match="non-negative"):
        list(ordered_map(time.sleep, [-1], 100))
    with use_cores(2), pytest.raises(HolterbenchError, match="worker process died"):
        list(ordered_map(os._exit, [1], 100))
    with pytest.raises(InputError, match="1 or more"), use_cores(0):
        pass


def test_work_done_meanwhile_is_finished_at_the_end_of_the_context(tmp_path):
    with use_cores(2), meanwhile((tmp_path / "done").touch, is_long=True):
        pass
    assert (tmp_path / "done").exists()
    failing = meanwhile((tmp_path / "no/folder").touch, is_long=True)
    with use_cores(2), pytest.raises(FileNotFoundError), failing:
        pass


def test_several_cores_give_the_very_same_analysis(monkeypatch):
    monkeypatch.setattr(workers, "_ITEMS_A_PROCESS", 2)
    monkeypatch.setattr("holterbench.analysis.beats.finder.BLOCK_S", 20.0)
    leads = synthetic_ecg(120, 250).recording.leads()[:2]

    def columns(cores):
        with use_cores(cores):
            found = analyse_st(leads, response_errors=lambda hz: 0.01j / (hz[None] + 0.1))
        assert np.isfinite(found.leads[1].level_uv).sum() > 100
        levels = [*(st.level_uv for st in found.leads), *found.level_margin_uv]
        return pickle.dumps([column.tolist() for column in (found.beats.time_s, *levels)])

    assert columns(2) == columns(1)


UNGUARDED = """
import operator, os
from holterbench.signals import workers
from holterbench.jobs import run_batch
from holterbench.signals import synthetic_ecg, write_recording

print("started")
workers._can_fork = lambda: False  # as on Windows and macOS
def own(item):
    return os.getpid()
with workers.use_cores(2):
    print(os.getpid() not in workers.ordered_map(operator.call, [os.getpid], 60))
    print(set(workers.ordered_map(own, range(60), 60)) == {os.getpid()})
write_recording(synthetic_ecg(20, 250).recording, "in/a.hea")
print(run_batch("correct", "in", "out", model="monitor-0.5").counts["done"], __spec__)
"""


def test_a_script_with_no_main_guard_runs_once_where_processes_are_spawned(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    call = [sys.executable, "script.py"]
    done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["started", "True", "True", "1", "None"], "")
