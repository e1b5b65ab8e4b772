"""The page and its few commands over HTTP, closed to every other web page."""

import ipaddress
import json
import secrets
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any

from hil.errors import InputError
from hil.panel.state import PanelState

STATIC = Path(__file__).with_name("static")
FILES = {
    "/": ("index.html", "text/html"),
    "/panel.css": ("panel.css", "text/css"),
    "/panel.js": ("panel.js", "text/javascript"),
    "/texts.js": ("texts.js", "text/javascript"),
}
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
LARGEST_BODY = 16384


class Server(ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 32
    allow_reuse_address = sys.platform != "win32"  # There it would let two panels share a port.

    def __init__(self, host: str, port: int, state: PanelState, station_info: Callable[[], dict[str, Any]]) -> None:
        """`station_info` gives what the page shows beside the state of the test."""
        self.state = state
        self.station_info = station_info
        self.token = secrets.token_urlsafe()
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), Handler)
        except (OSError, TypeError, ValueError) as error:
            raise InputError(
                f"Cannot listen on {host}, port {port}: {error}. Close the other panel, or change --port or --host."
            ) from error
        address = ipaddress.ip_address(self.socket.getsockname()[0])
        self.local = address.is_loopback
        self.names = {"localhost", host.lower()} | (set() if self.local else {socket.gethostname().lower()})
        shown = "localhost" if address.is_unspecified else f"[{host}]" if ":" in host else host
        self.url = f"http://{shown}:{self.server_address[1]}/"

    @contextmanager
    def serving(self) -> Iterator[None]:
        threading.Thread(target=self.serve_forever, args=(0.2,), name="page", daemon=True).start()
        try:
            yield
        finally:
            self.shutdown()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A browser may hang up at any time.
            super().handle_error(request, client_address)


class Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 10

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if not self._addressed_to_us():
            self.send_error(HTTPStatus.FORBIDDEN, "Open the panel at the address that it printed")
        elif path == "/state":
            self._send_state()
        elif path in FILES:
            self._send((STATIC / FILES[path][0]).read_bytes(), FILES[path][1])
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        try:
            length = int(self.headers.get("Content-Length", ""))
            if not 0 <= length <= LARGEST_BODY:
                raise ValueError(length)
            body = json.loads(self.rfile.read(length))
        except (ValueError, RecursionError):
            body = None
        if not self._from_our_page():
            self.send_error(HTTPStatus.FORBIDDEN, "Only the panel's own page can do this")
            return
        match self.path, body:
            case "/scan", {"serial": str(serial)}:
                self.server.state.scan(serial)
            case "/stop", {}:
                self.server.state.stop()
            case "/acknowledge", {}:
                self.server.state.acknowledge()
            case _:
                self.send_error(HTTPStatus.BAD_REQUEST)
                return
        self._send_state()

    def end_headers(self) -> None:
        for name, value in HEADERS.items():
            self.send_header(name, value)
        super().end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """The page asks several times a second."""

    def _addressed_to_us(self) -> bool:
        """Another site can point its own host name at this computer. It cannot do that with an IP address."""
        host = self.headers.get("Host", "").lower()
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        try:
            return name in self.server.names or ipaddress.ip_address(name).is_loopback or not self.server.local
        except ValueError:
            return False

    def _from_our_page(self) -> bool:
        ours = f"http://{self.headers.get('Host')}"
        return (
            self._addressed_to_us()
            and self.headers.get("Origin", ours) == ours
            and self.headers.get_content_type() == "application/json"
            and secrets.compare_digest(ascii(self.headers.get("X-Panel-Token")), ascii(self.server.token))
        )

    def _send_state(self) -> None:
        document = {**self.server.station_info(), **self.server.state.snapshot(), "token": self.server.token}
        self._send(json.dumps(document).encode(), "application/json")

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
