import pickle
import tracemalloc

import numpy as np
import pytest

from holterbench.analysis import Beats, analyse_st, columns
from holterbench.analysis.beats.finder import Seams
from holterbench.analysis.columns import GrowingColumns, StoredColumn
from holterbench.analysis.st import response_effects
from holterbench.report.st.files import save_st_tables
from holterbench.signals import InputError, Recording, Signal, synthetic_ecg


def shrink(monkeypatch):
    monkeypatch.setattr(columns, "_BEATS_IN_MEMORY", 20)
    monkeypatch.setattr(response_effects, "_STRETCHES_IN_MEMORY", 3)
    monkeypatch.setattr(columns, "_ROWS_A_PIECE", 17)


def beats_at(time_s):
    return Beats(time_s, np.full(len(time_s), "N"), time_s - 0.04, time_s + 0.05)


def test_a_stored_column_indexes_as_an_array_does(monkeypatch):
    shrink(monkeypatch)
    table, words = GrowingColumns(), np.array([str(n**2) for n in range(100)])
    for part in np.split(words, [0, 7, 30, 30, 64, 95]):
        table.append({"word": np.array(part.tolist(), str)})  # Later parts are wider.
    stored = table.finished()["word"]
    assert isinstance(stored, StoredColumn)
    assert len(stored) == 100
    slices = np.s_[:, 29:31, 90:200, -3:, 50:10, ::-7]
    for rows in (*slices, np.array([70, 3, 70]), np.array([-1, 2]), np.arange(0), words > "5"):
        assert stored[rows].tolist() == words[rows].tolist()
    assert pickle.loads(pickle.dumps(stored)).tolist() == words.tolist()
    with pytest.raises(IndexError):
        stored[np.array([99, 100])]


def test_a_million_beats_take_little_memory_and_come_back_as_arrays():
    tracemalloc.start()
    beats = Beats.joined(beats_at(np.arange(n, n + 5000.0)) for n in range(0, 1_000_000, 5000))
    assert beats.select(slice(700_000, 700_002)).time_s.tolist() == [700_000, 700_001]
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 7e6  # of 28 MB
    assert np.array_equal(beats.time_s, np.arange(1e6))
    assert not beats.time_s.flags.writeable


def test_a_missing_temporary_folder_is_named(monkeypatch, tmp_path):
    shrink(monkeypatch)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(InputError, match="gone: cannot write"):
        Beats.joined([beats_at(np.arange(30.0))])


@pytest.mark.parametrize(("earlier_s", "later_s"), [(9.98, 10.02), (10.02, 9.98)])
def test_a_beat_on_a_seam_is_kept_once(earlier_s, later_s):
    seams = Seams()
    first = seams.kept(beats_at(np.array([9, earlier_s, 11])), 0, 10)
    second = seams.kept(beats_at(np.array([9, later_s, 11])), 10, 20)
    assert (first.astype(int) + second).tolist() == [1, 1, 1]


@pytest.mark.filterwarnings("ignore:the usual QRS")
@pytest.mark.parametrize("method", ["default", "thesis"])
def test_pieces_and_storage_change_no_table(method, monkeypatch, tmp_path):
    mv = synthetic_ecg(480, 250).recording.signals[0].samples.copy()
    mv += np.random.default_rng(0).normal(0, 0.02, len(mv))
    mv[60_000:] = 0.6 * mv[60_000:]  # The patient turns over.
    mv[20_000:32_000] = np.nan
    recording = Recording((Signal.from_array(mv, 250),))

    def tables(folder):
        folder.mkdir()
        analysis = analyse_st(
            recording.signals, method=method, response_errors=lambda hz: 0.01j / (hz[None] + 0.1)
        )
        save_st_tables(analysis, recording, folder)
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    whole = tables(tmp_path / "whole")
    shrink(monkeypatch)
    assert tables(tmp_path / "pieces") == whole
    assert whole["beats.csv"].count(b"\n") > 400
