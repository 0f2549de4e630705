"""Formats that are known by their first bytes, and what to do about those that are not read."""

import importlib.util
import re
from contextlib import suppress

from holterbench.signals.formats.options import Reading

_EXPORT = "Export the recording as EDF or text"
_UNREAD = (
    (rb"PK\x03\x04.*(xl/|Content_Types|spreadsheet)", "a spreadsheet", "Save its sheet as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an Excel or other Office file", "Save its sheet as CSV"),
    (rb"PK\x03\x04", "a ZIP archive", "Unpack it first"),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a", "compressed", "Unpack it first"),
    (rb"%PDF", "a PDF", "Export the samples, and not the printout"),
    (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*",
        "a picture",
        "Export the samples, and not the printout",
    ),
    (rb"@ MFR ", "an MFER file", "Export the recording as HL7 aECG, DICOM or text"),
    (rb"GDF \d\.\d", "a GDF file", _EXPORT),
    (rb"TDSm", "a LabVIEW TDMS file", _EXPORT),
    (rb"CFWB", "a LabChart binary file", "Export it from LabChart as text or for MATLAB"),
    (rb"ABF[ 2]..[^ -~]", "an Axon ABF file", _EXPORT),
    (rb"Brain ?Vision Data Exchange", "a BrainVision header", _EXPORT),
    (rb"\x89HDF", "an HDF5 file", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", "Save it as text, or pass the array itself in Python"),
    (rb"PAR1\x15", "a Parquet table", "Save it as CSV"),
    (rb"SQLite format", "an SQLite database", "Export its table as CSV"),
    (rb"ID3[\x02-\x04]|OggS\0|....ftyp", "compressed sound or video", "Record as WAV or FLAC"),
    (rb'\s*(\[\s*)?\{\s*"', "a JSON file", "Save its samples as CSV"),
)
_UNREAD_SUFFIXES = {
    ".adicht": ("a LabChart document", "Export it from LabChart as text or for MATLAB"),
    ".mwf": ("an MFER file", "Export the recording as HL7 aECG, DICOM or text"),
}
_UNREAD_XML = {
    "ecg": "a Mortara or similar XML file",
    "cardiologyxml": "a GE CardioSoft XML file",
    "sapphire": "a GE Sapphire XML file",
    "schilleredi": "a Schiller XML file",
    "healthdata": "Apple Health's index, whose ECGs are the CSV files beside it",
}
_XML_ROOT = re.compile(
    r"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*)*+<(?:!DOCTYPE\s+)?(?:[\w.-]+:)?([A-Za-z_][\w.-]*)[\s>/\[]",
    re.DOTALL,
)


def xml_root(opening: bytes) -> str:
    """The name of the outermost element in lower case, or "" for what is not XML."""
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be"):
        with suppress(UnicodeError):
            text = opening.decode(encoding, "ignore")
            # A table's headings may stand in angle brackets too.
            if (root := _XML_ROOT.match(text)) and re.search(r"<[?/!]|\w=['\"]", text):
                return root[1].lower()
    return ""


def refuse_unread(opening: bytes, reading: Reading) -> None:
    """Name a format that is known, and is not read."""
    known = [rest for mark, *rest in _UNREAD if re.match(mark, opening, re.DOTALL)]
    if by_suffix := _UNREAD_SUFFIXES.get(reading.path.suffix.lower()):
        known.append(list(by_suffix))
    if root := xml_root(opening):
        kind = _UNREAD_XML.get(root, f"an XML file of the kind <{root[:40]}>")
        known.append([kind, "Export the ECG as HL7 aECG, SCP-ECG, DICOM, EDF or text"])
    for kind, advice in known:
        raise reading.refusal(f"the file is {kind}, and holterbench does not read that. {advice}")


def require_extra(package: str, kind: str, reading: Reading) -> None:
    if importlib.util.find_spec(package) is None:
        raise reading.refusal(
            f"the file is in the {kind} format, which needs the {package} package. In your clone "
            'of holterbench, run pip install ".[hospital]"'
        )
