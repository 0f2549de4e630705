import threading
import time
from datetime import datetime

import numpy as np
import pytest
import wfdb

from holterbench.instruments import LinkSource, ReplaySource, StreamFormat, encode_frames
from holterbench.instruments.streaming.source import SourceLayout
from holterbench.instruments.streaming.spool import GrowingRecord
from holterbench.signals import (
    Caution,
    InputError,
    InstrumentError,
    Recording,
    Signal,
    read_recording,
)
from tests.support.live_sender import socket_sender

MV = np.random.default_rng(0).integers(-127, 127, (3, 600)) * 0.02


def until_lost(source, match="the link"):
    blocks, notices = [np.empty((3, 0))], []
    with pytest.raises(InstrumentError, match=match):
        for block in source.blocks(threading.Event(), notices.append):
            blocks.append(block)
    return np.hstack(blocks), notices


def test_lost_frames_are_gaps_even_where_the_counter_wraps():
    holed = MV.copy()
    holed[:, 90:150] = np.nan
    data = encode_frames(holed, first_sample=2**32 - 100)
    with socket_sender(b"boot\r\n" + data + data[-103:]) as url:
        source = LinkSource(url)
        received, _ = until_lost(source)
    np.testing.assert_allclose(received, holed)
    assert (source.counts.lost_samples, source.counts.skipped_bytes) == (60, 6)


def test_time_stays_true_over_a_reconnection():
    with socket_sender(encode_frames(MV), encode_frames(MV, first_sample=6000)) as url:
        source, stop, notices, blocks = LinkSource(url, reconnect_s=20), threading.Event(), [], []
        for block in source.blocks(stop, notices.append):
            blocks.append(block)
            if source.counts.reconnections:
                stop.set()
    np.testing.assert_allclose(np.hstack(blocks), np.hstack([MV, np.full((3, 5400), np.nan), MV]))
    assert "was lost" in notices[0]
    assert notices[1] == "the link is back"


@pytest.mark.parametrize("count", [0, 2**30])
def test_a_restarted_count_makes_no_gap_of_weeks(count):
    with socket_sender(encode_frames(MV) + encode_frames(MV, first_sample=count)) as url:
        source = LinkSource(url)
        received, notices = until_lost(source)
    assert 1200 < received.shape[1] < 6000
    np.testing.assert_allclose(received[:, -600:], MV)
    assert source.counts.restarts == len(notices) == 1


@pytest.mark.parametrize(("data", "cause"), [(b"", "nothing came"), (b"x" * 50, "baud rate")])
def test_a_link_without_frames_counts_as_lost(data, cause):
    with socket_sender(data, hold=True) as url:
        until_lost(LinkSource(url, timeout_s=0.3), cause)


def test_a_sender_of_another_layout_is_named():
    data = encode_frames(MV[:2], StreamFormat(channels=2, bits=12))
    with socket_sender(data) as url, pytest.raises(InputError, match="2 channels of 12 bits"):
        list(LinkSource(url).blocks(threading.Event(), print))


def test_replay_in_real_time_is_never_early():
    recording = Recording((Signal.from_array(MV[0, :300], 600),))
    began = time.monotonic()
    blocks = list(ReplaySource(recording, real_time=True).blocks(threading.Event(), print))
    assert time.monotonic() - began >= 0.48
    np.testing.assert_array_equal(np.hstack(blocks), MV[:1, :300])


@pytest.mark.parametrize("mv_per_code", [0.02, None])
def test_the_spool_opens_before_it_is_closed_and_after(tmp_path, mv_per_code):
    holed = MV.copy()
    holed[1, 7] = np.nan
    record = GrowingRecord(tmp_path / "r.hea", SourceLayout("x", 600, ("a", "b", "c"), mv_per_code))
    record.append(holed[:, :100])
    record.append(holed[:, 100:])
    np.testing.assert_allclose([s.samples for s in read_recording(record.header).signals], holed)
    record.close()
    np.testing.assert_allclose(wfdb.rdrecord(tmp_path / "r").p_signal.T, holed)
    codes = wfdb.rdrecord(tmp_path / "r", physical=False)
    assert [value % 65536 for value in codes.checksum] == codes.calc_checksum()


def test_a_growing_records_header_keeps_to_wfdbs_longest_line(tmp_path):
    doubt = Caution("gaps", "the link was lost for a while" + ", and then again" * 30)
    layout, started = SourceLayout("x", 600, ("a", "b", "c")), datetime(2024, 3, 5, 8, 30, 1, 500)
    record = GrowingRecord(tmp_path / "r.hea", layout, started)
    record.append(np.hstack([MV, np.full((3, 1), 1e6)]))
    record.close([doubt])
    assert max(map(len, record.header.read_bytes().splitlines())) <= 255
    assert wfdb.rdheader(tmp_path / "r").base_datetime == started.replace(microsecond=0)
    with pytest.warns(match="the link was lost"):
        recording = read_recording(record.header)
    assert recording.cautions == (doubt,)
    np.testing.assert_allclose(recording.signals[0].samples, [*MV[0], np.nan])
