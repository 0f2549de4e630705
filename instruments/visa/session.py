"""Open a PyVISA session, name what is missing if that fails, and mend pyvisa-py's USB writes."""

import re
import sys
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any, cast

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource, TCPIPSocket, USBInstrument

from holterbench.signals.errors import InputError, InstrumentError

_MISSING_LIBRARY = re.compile("install|no backend|no class registered", re.IGNORECASE)
_USB_TRANSFER_BYTES = 1 << 20


class LinkError(InstrumentError):
    """An exchange was lost in transit, so a new link may succeed."""


def open_session(resource: str, backend: str, timeout_s: float) -> MessageBasedResource:
    is_usb = resource.upper().startswith("USB")
    manager = _resource_manager(backend)
    try:
        opened = manager.open_resource(resource, open_timeout=round(1000 * timeout_s))
    except Exception as error:  # pyvisa-py raises plain Exception when it cannot connect
        cause = " ".join(str(error).split())
        if getattr(error, "error_code", None) == StatusCode.error_invalid_resource_name:
            raise InputError(
                f"{resource!r} is not a VISA resource. One looks like TCPIP::192.0.2.7::INSTR"
            ) from error
        if _MISSING_LIBRARY.search(cause):
            advice = "install pyusb and libusb-package" if is_usb else "install it"
            raise InputError(
                f"{resource}: a library for this bus is missing ({cause}); {advice}, or use a"
                " maker's VISA with `backend='@ivi'`"
            ) from error
        if is_usb:
            cause += " (on Linux, USB needs a udev rule; on Windows, the WinUSB driver)"
        raise LinkError(f"{resource}: no instrument at this address: {cause}") from error
    session = cast(MessageBasedResource, opened)
    session.encoding = "latin-1"
    session.read_termination = "\n"
    if isinstance(session, USBInstrument):
        _mend_usb_writes(session)
    if not isinstance(session, TCPIPSocket):  # other buses keep an earlier session's replies
        with suppress(pyvisa.Error, OSError, NotImplementedError):
            session.clear()
    return session


def import_pyvisa_py() -> None:
    """Import it without its test of PyUSB, which lists the devices on every USB bus.

    USB is then touched only when a USB resource is opened.
    """
    if "pyvisa_py" in sys.modules:
        return
    with suppress(ImportError):
        core: Any = import_module("usb.core")
        find, core.find = core.find, lambda *_, **__: None
        try:
            import_module("pyvisa_py")
        finally:
            core.find = find


def _resource_manager(backend: str) -> pyvisa.ResourceManager:
    import_pyvisa_py()
    try:
        return pyvisa.ResourceManager(backend)
    except (ValueError, OSError) as error:
        raise InputError(
            f"cannot load the VISA library {backend!r} ({' '.join(str(error).split()).strip(':')});"
            " install a maker's VISA, or use pyvisa-py with `backend='@py'`"
        ) from error


def _mend_usb_writes(session: USBInstrument) -> None:
    """pyvisa-py 0.8 cuts a message into one transfer a packet, with an empty one after each.

    Instruments are reported to refuse that (pyvisa-py issue 580). Other backends are left alone.
    """
    inner = getattr(session.visalib, "sessions", {}).get(session.session)
    device = getattr(inner, "interface", None)
    if device is not None and hasattr(device, "_btag"):
        device.write = partial(_write_usbtmc, device)


def _write_usbtmc(device: Any, message: bytes) -> int:
    frame = import_module("pyvisa_py.protocols.usbtmc").BulkOutMessage.build_array
    for start in range(0, len(message), _USB_TRANSFER_BYTES):
        stop = start + _USB_TRANSFER_BYTES
        device._btag = device._btag % 255 + 1
        transfer = frame(device._btag, stop >= len(message), message[start:stop])
        device.usb_send_ep.write(transfer, device.timeout)
    return len(message)
