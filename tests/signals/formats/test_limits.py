"""A file that is past a limit is refused by that limit's name, without the memory it asks for."""

import base64
import json
import struct
import subprocess
import sys
import zlib
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import pydicom.examples
import pytest
from scipy.io import savemat

from holterbench.signals import InputError
from holterbench.signals.formats import limits
from holterbench.signals.formats.json_document import parse_json
from holterbench.signals.formats.toml_document import parse_toml

CAPPED = """
import json, resource, sys
import h5py, pydicom, scipy.io
from holterbench.jobs import describe_file
import holterbench.chain.model_file
taken = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (taken + (150 << 20),) * 2)
for path in sys.argv[1:]:
    try:
        said = f"was read: {describe_file(path)!r}"
    except Exception as error:
        said = f"{type(error).__name__}: {error}"
    print(json.dumps(said))
"""


def element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def matrix(array_class, shape, content=b""):
    head = element(6, struct.pack("<II", array_class, 0)) + element(5, struct.pack("<2i", *shape))
    return element(14, head + element(1, b"a") + content)


def matlab_files(folder):
    opening = b"MATLAB 5.0".ljust(124) + b"\0\x01IM"
    nested = matrix(6, (1, 1), element(9, bytes(8)))
    for _ in range(100):
        nested = matrix(1, (1, 1), nested)
    packed = zlib.compress(struct.pack("<II", 14, 2 * 10**9))
    (folder / "nested.mat").write_bytes(opening + nested)
    (folder / "cells.mat").write_bytes(opening + matrix(1, (1, 1), matrix(1, (20_000, 20_000))))
    (folder / "packed.mat").write_bytes(opening + struct.pack("<II", 15, len(packed)) + packed)
    savemat(folder / "zeros.mat", {"s": {"ecg": np.zeros(2 * 10**7, "u1")}}, do_compression=True)
    (folder / "old.mat").write_bytes(struct.pack("<5i", 0, 10**8, 2, 0, 2) + b"a\0" + bytes(8))
    for name in ("declared.mat", "circular.mat"):
        with h5py.File(folder / name, "w", userblock_size=512) as file:
            if name == "declared.mat":
                file.create_dataset("ecg", (1, 2 * 10**8), "f8", chunks=True)
            else:
                file.create_group("s").attrs["MATLAB_class"] = np.bytes_(b"struct")
                file["s/s"] = file["s"]
        with (folder / name).open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")


def deflated_dicom(path):
    ecg = pydicom.dcmread(pydicom.examples.get_path("waveform"))
    ecg.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    ecg.save_as(path)
    start = 144 + int.from_bytes(path.read_bytes()[140:144], "little")
    deflater = zlib.compressobj(wbits=-15)
    megabyte = deflater.compress(bytes(1 << 20)) + deflater.flush(zlib.Z_FULL_FLUSH)
    path.write_bytes(path.read_bytes()[:start] + 400 * megabyte)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_files_past_a_limit_are_refused_under_a_cap(tmp_path):
    texts = {
        "keys.toml": "a." * 20_000 + "a = 1\n",
        "table.toml": "[" + '"a".' * 20_000 + "a]\n",
        "large.toml": "# a\n" * 300_000,
        "gap.hea": "gap/2 1 250\npart 4\n~ 90000000000\n",
        "quick_gap.hea": "quick_gap/2 1 250\npart 4\n~ 900000000\n",
        "segments.hea": "segments/200000 1 250\n",
        "channels.hea": "channels 2000 250\n",
        "years.csv": "time (days),ph\n" + "".join(f"{n},6\n" for n in range(1100)),
        "jump.csv": "time_s,ecg (mV)\n0,1\n0.004,1\n0.008,1\n0.012,1\n9e8,1\n",
        "wide.csv": ("1," * 5000 + "\n") * 3,
        "diary.csv": "time,event\n" + "10:00,meal\n" * 100_000,
        "response.csv": "frequency_hz,gain,phase_deg\n" + "1,1,10\n" * 2_500_000,
    }
    if find_spec("ecgdatakit"):
        texts["deep.xml"] = "<?xml version='1.0'?><AnnotatedECG>" + "<a>" * 100_000
        texts["many.xml"] = "<?xml version='1.0'?><RestingECG>" + "<a/>" * 600_000
        # Each code of this LZW stream stands for one byte more than the last.
        bits = "".join(f"{code:010b}" for code in [0, *range(256, 1022), *[1021] * 40_001])
        packed = int(bits, 2).to_bytes(len(bits) // 8, "big")
        chunk = base64.b64encode(struct.pack("<ii", len(packed), 0) + packed).decode()
        texts["packed.xml"] = (
            f"<restingecgdata><parsedwaveforms compression='XLI'>{chunk}</parsedwaveforms>"
        )
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    matlab_files(tmp_path)
    deflated_dicom(tmp_path / "deflated.dcm")
    paths = sorted(tmp_path.iterdir())
    (tmp_path / "part.hea").write_text("part 1 250 4\npart.dat 16 200\n")
    (tmp_path / "part.dat").write_bytes(bytes(8))
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, check=True)
    said = dict(zip(paths, map(json.loads, done.stdout.splitlines()), strict=True))
    for path, message in said.items():
        assert message.startswith("InputError"), message
        assert "limit" in message.replace(str(path), ""), message


def test_dots_and_brackets_in_text_are_not_nesting():
    text = "[{." * 100
    document = f'a = "{text}\\"{text}" # {text}\nb = """\n{text}"""\nc = \'{text}\'\n'
    assert parse_toml(f"{document}d = [{'0.5, ' * 100}]").keys() == set("abcd")
    assert parse_json(json.dumps([f'{text}"{text}\\'] * 2))[1].endswith("\\")


def test_json_past_a_limit():
    for text in ("[" * 33 + "]" * 33, b" " * (limits.MAX_JSON_BYTES + 1)):
        with pytest.raises(InputError, match="limit"):
            parse_json(text)


def test_the_manual_states_each_limit():
    manual = (Path(__file__).parents[3] / "docs/formats.md").read_text("utf-8")
    section = manual.partition("## Limits")[2]
    for name, value in vars(limits).items():
        if name.startswith("MAX_") and name.endswith("_BYTES"):
            assert f"{value // limits.MB:,} MB" in section, name
        elif name.startswith("MAX_") and value < 10**7:
            assert f"{value:,}" in section, name
