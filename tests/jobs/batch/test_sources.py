import pytest

from holterbench.chain import Chain
from holterbench.compensation.correction.filters import correction_comment
from holterbench.jobs.batch.folder import Source, search_folder
from holterbench.jobs.batch.manifest import read_manifest
from holterbench.signals import InputError, ReadOptions
from tests.support.cautions import cautioned

HEADER = "r 1 250 10\n{} 16 200\n"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")


def test_a_folder_gives_its_recordings_and_nothing_else(tmp_path):
    recordings = {
        "a.csv": "time,event,ecg\n0,0,1\n",
        "a.edf": "",
        "a.hea": HEADER.format("a.dat"),
        "broken.hea": "?",
        "long.hea": "long/1 1 250 10\nlong_1 10\n",
        "one/a.EDF": "",
        "t.wav": "",
    }
    silent = {
        "a.dat": "",
        "a.diary.csv": "",
        "long_1.hea": HEADER.format("long_1.dat"),
        "long_1.dat": "",
        "t.tape.toml": "",
        "._a.edf": "",
        "one/diary.csv": "",
        "st/report.html": "",
        "st/beats.csv": "time_s,label\n",
        "out/a_hea/a.hea": "",
        "old/.holterbench-batch/lock": "",
        "old/a_hea/a.hea": "",
    }
    noted = {
        "a.ecg": "annotations",
        "bode.csv": "Title\nFrequency(Hz),Amplitude(dB),Phase(Deg)\n",
        "fixed.hea": HEADER.format("fixed.dat") + f"# {correction_comment(Chain((), ()))}\n",
        "lost.dat": "",
        "notes.csv": "Time;Event\n",
    }
    write(tmp_path, recordings | silent | noted)
    found = search_folder(tmp_path, tmp_path / "out", correcting=True)
    diaries = {source.name: source.diary for source in found.sources}
    assert sorted(diaries) == list(recordings)
    assert [name for name, _ in found.passed_over] == [*noted, "old"]
    assert diaries["a.hea"] == tmp_path / "a.diary.csv"
    assert diaries["one/a.EDF"] == tmp_path / "one/diary.csv"
    assert diaries["t.wav"] is None
    assert "fixed.hea" in [s.name for s in search_folder(tmp_path, tmp_path / "out").sources]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("recording,model,gain,diary\n100,m.toml,0.005,d.csv\nx/é b.edf,ideal\n", "utf-8"),
        (
            "Tapes\r\n\r\nFile; Diary; GAIN (mV/unit); Model\r\n"
            "100; d.csv; 0,005; m.toml\r\n# 101;\r\nx/é b.edf;;;ideal\r\n",
            "utf-16",
        ),
    ],
)
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    write(tmp_path, {"100.hea": ""})
    (tmp_path / "list.csv").write_bytes(text.encode(encoding))
    assert read_manifest(tmp_path / "list.csv").sources == (
        Source(tmp_path / "100.hea", "100", tmp_path / "m.toml", 0.005, tmp_path / "d.csv"),
        Source(tmp_path / "x/é b.edf", "x/é b.edf", "ideal"),
    )


def test_a_plain_list_keeps_odd_names_whole(tmp_path):
    listed = '# tapes\nrecord\n\n#1.edf\n"Smith, J.edf"\nx\\a.edf\n'
    write(tmp_path, {"record.hea": "", "#1.edf": "", "list.txt": listed})
    assert [source.recording for source in read_manifest(tmp_path / "list.txt").sources] == [
        tmp_path / name for name in ("record.hea", "#1.edf", "Smith, J.edf", "x/a.edf")
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("recording,modle\na.edf,x\n", "line 1: unknown column 'modle'"),
        ("recording,gain (uV)\na.edf,5\n", "line 1: .* mV per unit"),
        ("recording,gain\na.edf,high\n", "line 2: the gain 'high'"),
        ("recording,gain\na.edf,1,5\n", "line 2: the row has more cells"),
        ("recording,gain\na.edf,-1\n", "line 2: the gain must be"),
        ("recording,gain\n,1\n", "line 2: the row names no recording"),
        ("time_s,ecg\n0,1\n", "the manifest names no file that exists"),
    ],
)
def test_a_bad_manifest_is_named_with_its_line(tmp_path, text, message):
    write(tmp_path, {"a.edf": "", "list.csv": text})
    with pytest.raises(InputError, match=rf"list\.csv: {message}"):
        read_manifest(tmp_path / "list.csv")


def test_a_column_of_the_users_own_is_noted(tmp_path):
    write(tmp_path, {"a.edf": "", "list.csv": "patient,recording\n7,a.edf\n"})
    with cautioned("unused-column"):
        assert read_manifest(tmp_path / "list.csv").sources[0].name == "a.edf"


def test_devices_text_files_are_found_and_prose_is_not(tmp_path):
    files = {
        "IM0001": "\0" * 128 + "DICM",
        "README.txt": "Recorded in 2024.\nSee page 3.\n",
        "board.log": "486\n487\n490\n",
        "chart.txt": "Interval=\t0.001 s\nChannelTitle=\tECG\nRange=\t2 mV\n0.1\n0.2\n",
        "plain.txt": "time_s\tV5 (mV)\n0\t1\n0.004\t2\n",
        "sweep.txt": "f\tRe\tIm\n1\t1\t0\n2\t1\t0\n3\t1\t0\n",
    }
    write(tmp_path, files)
    found = search_folder(tmp_path, tmp_path / "out")
    assert [source.name for source in found.sources] == ["IM0001", "chart.txt", "plain.txt"]
    assert [name for name, _ in found.passed_over] == ["board.log", "sweep.txt"]
    told = search_folder(tmp_path, tmp_path / "out", options=ReadOptions(sample_rate_hz=250))
    assert {source.name for source in told.sources} == files.keys() - {"README.txt", "sweep.txt"}
