"""HTTP on loopback, for one reader who has the token. It serves a fixed list, and no path."""

import json
import math
import secrets
import socketserver
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from holterbench.signals.errors import HolterbenchError, InputError
from holterbench.signals.formats.json_document import plain


class Stretch(NamedTuple):
    """What the page asks about: a span, its width in pixels, and the lead in focus."""

    start_s: float
    end_s: float
    pixels: int
    lead: int


Query = Callable[[Stretch], Mapping[str, Any]]

_HOST = "127.0.0.1"
_MAX_PIXELS = 8000
_MAX_TIME_S = 1e9
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    # Plotly styles its own elements inline, and exports a PNG by way of a blob.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data: blob:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Server(socketserver.ThreadingTCPServer):
    """Serves the page's own files, the viewer's state, and each query by its name."""

    daemon_threads = True
    request_queue_size = 32

    def __init__(
        self, state: Callable[[], Mapping[str, Any]], queries: Mapping[str, Query], port: int
    ) -> None:
        self.state, self.queries, self.assets = state, queries, _assets()
        self.token = secrets.token_urlsafe(24)
        try:
            super().__init__((_HOST, port), _Handler)
        except (OSError, OverflowError) as error:
            raise InputError(
                f"the viewer cannot listen on port {port} ({error}). Choose another with `port=`"
            ) from error
        # Any other name is a foreign site that has pointed its DNS at this machine.
        self.hosts = [f"{name}:{self.server_address[1]}" for name in (_HOST, "localhost")]

    @property
    def url(self) -> str:
        return f"http://{self.hosts[0]}/{self.token}/"


def _assets() -> dict[str, tuple[str, bytes]]:
    plotly = find_spec("plotly")  # only its script is wanted, so it is not imported
    if plotly is None or plotly.origin is None:
        raise InputError('the viewer needs Plotly: run pip install ".[view]" in the clone')
    script = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    own = (files("holterbench.jobs.viewer") / "static").iterdir()
    return {
        file.name: (_TYPES[suffix], file.read_bytes())
        for file in (script, *own)
        if (suffix := Path(file.name).suffix) in _TYPES
    }


class _Handler(BaseHTTPRequestHandler):
    """Answers one connection, if it has the right host and token."""

    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with suppress(ConnectionError):  # the page was closed
            super().handle()

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        token, slash, name = path[1:].partition("/")
        if self.headers["Host"] not in self.server.hosts:
            self._refuse(HTTPStatus.FORBIDDEN, "this viewer answers at its own address only")
        elif not (slash and secrets.compare_digest(token.encode(), self.server.token.encode())):
            self._refuse(HTTPStatus.FORBIDDEN, "open the whole address that the viewer printed")
        elif asset := self.server.assets.get(name or "page.html"):
            self._send(HTTPStatus.OK, *asset)
        elif name == "state":
            self._answer(self.server.state)
        elif name in self.server.queries:
            self._answer(lambda: self.server.queries[name](_stretch(query)))
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")

    def log_message(self, format: str, *args: Any) -> None:
        """A log would bury the address, and repeat its token."""

    def _answer(self, document: Callable[[], Mapping[str, Any]]) -> None:
        try:
            text = json.dumps(plain(document()), separators=(",", ":"))
        except (HolterbenchError, OSError) as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        else:
            self._send(HTTPStatus.OK, "application/json", text.encode())

    def _refuse(self, status: HTTPStatus, reason: str) -> None:
        self._send(status, "text/plain", reason.encode(errors="replace"))

    def _send(self, status: HTTPStatus, media_type: str, body: bytes) -> None:
        self.send_response(status)
        own = {"Content-Type": f"{media_type}; charset=utf-8", "Content-Length": str(len(body))}
        for header, value in (_HEADERS | own).items():
            self.send_header(header, value)
        self.end_headers()
        self.wfile.write(body)


def _stretch(query: str) -> Stretch:
    given = dict(parse_qsl(query))
    try:
        start_s, end_s, pixels = (float(given[key]) for key in ("start", "end", "pixels"))
        lead = int(given.get("lead", 0))
    except (KeyError, ValueError):
        start_s = end_s = pixels = math.nan
    if not (-_MAX_TIME_S < start_s < end_s < _MAX_TIME_S and 1 <= pixels <= _MAX_PIXELS):
        raise InputError(f"give start before end, in seconds, and 1 to {_MAX_PIXELS} pixels")
    return Stretch(start_s, end_s, int(pixels), lead)
