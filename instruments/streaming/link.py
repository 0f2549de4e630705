"""Frames from a serial port or a pyserial URL, put on a time axis that stays true."""

import queue
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import serial

from holterbench.instruments.streaming.framing import COUNTER_MODULUS, Frame, FrameDecoder
from holterbench.instruments.streaming.settings import BAUD, DEFAULT_FORMAT, TIMEOUT_S, StreamFormat
from holterbench.instruments.streaming.source import LinkCounts, LiveSource, Notify, SourceLayout
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError, InstrumentError, require_positive

_POLL_S = 0.05
_RETRY_S = 0.5
_CHUNK_BYTES = 2048
_MAX_CHUNKS = 1024
_GAP_BLOCK_SAMPLES = 4096
_LONGEST_UNSEEN_GAP_S = 600.0  # a counter further ahead of the clock than this has been reset


class LinkSource(LiveSource):
    """A live sender on a serial device, or at a pyserial URL such as ``socket://localhost:7000``.

    The link is lost when it breaks, or brings no frame for ``timeout_s``. It is then opened again
    for ``reconnect_s``, before the loss counts as a fault.
    """

    def __init__(
        self,
        address: str,
        stream: StreamFormat = DEFAULT_FORMAT,
        *,
        baud: int = BAUD,
        timeout_s: float = TIMEOUT_S,
        reconnect_s: float = 0.0,
    ) -> None:
        require_positive("the baud rate", baud)
        require_positive("the timeout", timeout_s)
        if not reconnect_s >= 0:
            raise InputError(f"the time to reconnect must be 0 s or more, not {reconnect_s:g}")
        self._address, self._stream, self._baud = address, stream, baud
        self._timeout_s, self._reconnect_s = timeout_s, reconnect_s
        self._latest: Frame | None = None
        self._latest_at = 0.0
        names = tuple(f"ECG{number}" for number in range(stream.channels))
        step_mv = stream.mv_per_code if stream.bits < 16 else None
        self.layout = SourceLayout(address, stream.rate_hz, names, step_mv)
        self.counts = LinkCounts()

    def blocks(self, stop: threading.Event, notify: Notify) -> Generator[Floats, None, None]:
        lost_at: float | None = None
        while not stop.is_set():
            try:
                for arrived_at, frame in self._frames(stop):
                    if lost_at is not None:
                        lost_at = None
                        self._count(reconnections=1)
                        notify("the link is back")
                    yield from self._placed(frame, arrived_at, notify)
            except InstrumentError as fault:
                if lost_at is None and self._reconnect_s:
                    notify(f"{fault}. Trying again for {self._reconnect_s:g} s")
                lost_at = lost_at or time.monotonic()
                if time.monotonic() - lost_at >= self._reconnect_s:
                    raise
                stop.wait(_RETRY_S)

    def _frames(self, stop: threading.Event) -> Iterator[tuple[float, Frame]]:
        """One connection's frames, each with the time at which it came."""
        decoder = FrameDecoder(self._stream)
        reader = _PortReader(self._open(), stop)
        heard_at, unframed_bytes = time.monotonic(), 0
        try:
            for arrived_at, data in reader.chunks():
                skipped = decoder.skipped_bytes
                frames = decoder.feed(data)
                self._count(skipped_bytes=decoder.skipped_bytes - skipped)
                yield from ((arrived_at, frame) for frame in frames)
                heard_at = arrived_at if frames else heard_at
                unframed_bytes = 0 if frames else unframed_bytes + len(data)
                if decoder.other_layout and self._latest is None:
                    channels, bits = decoder.other_layout
                    raise InputError(
                        f"{self._address} sends {channels} channels of {bits} bits, which is not "
                        f"what was expected. Give `channels={channels}` and `bits={bits}`"
                    )
                if arrived_at - heard_at > self._timeout_s:
                    raise TimeoutError(_silence(self._timeout_s, unframed_bytes))
        except OSError as error:
            raise InstrumentError(f"{self._address}: the link was lost: {error}") from error
        finally:
            reader.close()

    def _open(self) -> serial.Serial:
        try:
            # With a timeout, pyserial drops what a read has gathered when the link breaks.
            port = serial.serial_for_url(self._address, self._baud, timeout=0, do_not_open=True)
            if self._address.lower().startswith("socket://"):
                # Opening would throw away whatever the sender sends first.
                port.reset_input_buffer = lambda: None  # type: ignore[method-assign]
            port.exclusive = True  # a second reader would take half of the bytes
            port.open()
        except ValueError as error:
            raise InputError(f"{self._address}: {error}") from error
        except OSError as error:
            raise InstrumentError(f"{self._address}: cannot open the link: {error}") from error
        return port

    def _placed(self, frame: Frame, arrived_at: float, notify: Notify) -> Iterator[Floats]:
        """The frame's samples, after a NaN for each one that never came."""
        latest, rate_hz, lost = self._latest, self._stream.rate_hz, 0
        if latest is not None:
            if frame.first_sample == latest.first_sample and np.array_equal(frame.mv, latest.mv):
                return  # a radio link may send a frame twice
            lost = (frame.first_sample - latest.first_sample - latest.mv.shape[1]) % COUNTER_MODULUS
            waited_s = arrived_at - self._latest_at
            if lost / rate_hz > waited_s + _LONGEST_UNSEEN_GAP_S:
                lost = max(round(waited_s * rate_hz) - frame.mv.shape[1], 1)
                self._count(restarts=1)
                notify(
                    "the sender's sample counter restarted, so the computer's clock was used to "
                    f"time a gap of {waited_s:.1f} s"
                )
        self._latest, self._latest_at = frame, arrived_at
        if lost or frame.clipped:
            self._count(lost_samples=lost, clipped_values=frame.clipped)
        for done in range(0, lost, _GAP_BLOCK_SAMPLES):
            yield np.full((len(frame.mv), min(_GAP_BLOCK_SAMPLES, lost - done)), np.nan)
        yield frame.mv

    def _count(self, **more: int) -> None:
        totals = {name: getattr(self.counts, name) + number for name, number in more.items()}
        self.counts = replace(self.counts, **totals)


def _silence(timeout_s: float, unframed_bytes: int) -> str:
    if not unframed_bytes:
        return f"nothing came for {timeout_s:g} s"
    return (
        f"{unframed_bytes} bytes came in {timeout_s:g} s, but they held no frame. Check the baud "
        "rate and the sender's framing"
    )


class _PortReader:
    """Empties a port in a thread of its own, since its driver holds only a second or two."""

    def __init__(self, port: serial.Serial, stop: threading.Event) -> None:
        self._port, self._stop = port, stop
        self._closing = threading.Event()
        self._queue: queue.Queue[tuple[float, bytes] | Exception | None] = queue.Queue(_MAX_CHUNKS)
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    def chunks(self) -> Iterator[tuple[float, bytes]]:
        """What came and when, empty while all is quiet. A fault is raised in its turn."""
        while (item := self._queue.get()) is not None:
            if isinstance(item, Exception):
                raise item
            yield item

    def close(self) -> None:
        self._closing.set()
        while self._thread.is_alive():
            with suppress(queue.Empty):
                self._queue.get(timeout=_POLL_S)
        with suppress(OSError):
            self._port.close()

    def _read(self) -> None:
        try:
            while not (self._stop.is_set() or self._closing.is_set()):
                if self._take() < _CHUNK_BYTES:
                    self._closing.wait(_POLL_S)
            for _ in range(_MAX_CHUNKS):  # what the system already holds has been received too
                if self._closing.is_set() or self._take() < _CHUNK_BYTES:
                    break
        except Exception as error:
            self._queue.put(None if self._stop.is_set() else error)
        else:
            self._queue.put(None)

    def _take(self) -> int:
        data = b""
        try:
            while len(data) < _CHUNK_BYTES and (more := self._port.read(_CHUNK_BYTES - len(data))):
                data += more
        finally:
            self._queue.put((time.monotonic(), data))
        return len(data)
