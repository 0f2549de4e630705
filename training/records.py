"""PhysioNet records with their annotations, read by wfdb alone."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import wfdb
from scipy.signal import resample_poly

from holterbench.signals import Signal
from holterbench.validation import score_beats

BEAT_CODES = tuple("NLRBAaJSVrFejnE/fQ?")
TRAINED_NOISE_S = 900


@dataclass(frozen=True)
class AnnotatedEcg:
    name: str
    mv: np.ndarray
    rate_hz: float
    beat_s: np.ndarray
    code: np.ndarray
    flutter_s: list

    @property
    def leads(self):
        return [Signal.from_array(row, self.rate_hz) for row in self.mv]

    def score(self, found_s, **options):
        return score_beats(self.beat_s, found_s, left_out_s=self.flutter_s, **options)


def _marks(path, extension, rate_hz):
    if not path.with_suffix(f".{extension}").exists():
        return np.empty(0), np.empty(0, str)
    marks = wfdb.rdann(str(path), extension)
    return marks.sample / rate_hz, np.array(marks.symbol)


def read_annotated(path):
    record = wfdb.rdrecord(str(path))
    time_s, code = _marks(path, "atr", record.fs)
    beat = np.isin(code, BEAT_CODES)
    flutter_s = list(zip(time_s[code == "["], [*time_s[code == "]"], np.inf], strict=False))
    return AnnotatedEcg(
        path.name, record.p_signal.T, record.fs, time_s[beat], code[beat], flutter_s
    )


def read_boundaries(path, annotator="q1c", rate_hz=250):
    """The marked QRS onsets and ends, in seconds; by default those of a QT Database record."""
    time_s, code = _marks(path, annotator, rate_hz)
    beat = np.flatnonzero(np.isin(code, BEAT_CODES))
    beat = beat[(beat > 0) & (beat < len(code) - 1)]
    beat = beat[(code[beat - 1] == "(") & (code[beat + 1] == ")")]
    return time_s[beat - 1], time_s[beat + 1]


def read_ludb_boundaries(path):
    """For each QRS marked in lead II, the median of its onsets and of its ends in all leads."""
    each = {
        lead: np.array(read_boundaries(path, lead, 500))
        for lead in wfdb.rdheader(str(path)).sig_name
    }
    marks_s = np.hstack(list(each.values()))
    same = np.abs(marks_s.mean(axis=0) - each["ii"].mean(axis=0)[:, None]) < 0.1
    return np.array([np.median(marks_s[:, row], axis=1) for row in same]).reshape(-1, 2).T


def paired(marks_s, found_s):
    """A row of indices for each mark and the time found nearest to it, within 150 ms.

    Training does not borrow the scorer's pairing, since a change there would change the weights.
    """
    marks, found = ([*times_s.tolist(), np.inf, np.inf] for times_s in (marks_s, found_s))
    pairs, m, f = [], 0, 0
    while m < len(marks_s) and f < len(found_s):
        gap, is_early = abs(marks[m] - found[f]), found[f] < marks[m]
        rival = abs(marks[m] - found[f + 1] if is_early else marks[m + 1] - found[f])
        if gap <= 0.15 + 1e-9 and (gap <= rival or abs(marks[m + 1] - found[f + 1]) < rival):
            pairs.append((m, f))
            m, f = m + 1, f + 1
        else:
            m, f = m + (not is_early), f + is_early
    return np.array(pairs, np.int64).reshape(-1, 2)


def records_in(folder):
    return [header.with_suffix("") for header in sorted(folder.glob("*.hea"))]


@cache
def read_noise(path, rate_hz):
    """A noise record, each channel scaled to an RMS of 1 about its one-second means."""
    noise = resample_poly(wfdb.rdrecord(str(path)).p_signal.T, round(rate_hz), 360, axis=1)
    seconds = noise[:, : 1800 * round(rate_hz)].reshape(2, 1800, -1)
    return noise / np.sqrt(seconds.var(axis=2).mean(axis=1, keepdims=True))


def with_noise(ecg, noise, snr_db):
    """Add noise throughout. Signal power is the square of the QRS's peak-to-peak size, over 8."""
    half = round(0.05 * ecg.rate_hz)
    index = np.rint(ecg.beat_s[:300, None] * ecg.rate_hz).astype(int) + np.arange(-half, half + 1)
    size_mv = np.median(np.ptp(np.take(ecg.mv, index, axis=1, mode="clip"), axis=2), axis=1)
    rms_mv = size_mv[:, None] / np.sqrt(8) * 10 ** (-np.reshape(snr_db, (-1, 1)) / 20)
    added = np.take(noise[: len(ecg.mv)], np.arange(ecg.mv.shape[1]), axis=1, mode="wrap")
    return replace(ecg, mv=ecg.mv + rms_mv * added)


def held_out_noise(data, kind, rate_hz):
    """The part of a noise record that is never trained on, there and back again."""
    half = read_noise(data / "nstdb" / kind, rate_hz)[:, round(TRAINED_NOISE_S * rate_hz) :]
    return np.hstack([half, half[:, ::-1]])
