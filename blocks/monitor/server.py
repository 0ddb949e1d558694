"""The web server of the live page, and who may use it."""

import asyncio
import logging
import secrets
import socket
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings
from prometheus_client import CollectorRegistry, generate_latest
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.web import RequestHandler

from ..runtime.addresses import complete, is_local
from ..support.errors import InputError
from .board import Board
from .metrics import Metrics
from .page import Page

_REFRESH_S = 0.1
_LARGEST_REQUEST_BYTES = 2**20


def serve(board: Board, listener: socket.socket, token: str | None) -> None:
    for library in ("bokeh", "tornado"):  # their lines would break into the terminal's panel
        logging.getLogger(library).setLevel(logging.CRITICAL)
    settings.resources, settings.minified = "server", True  # whatever the environment says: no internet
    asyncio.run(_serve(board, listener, token))


async def _serve(board: Board, listener: socket.socket, token: str | None) -> None:
    registry = CollectorRegistry()
    registry.register(Metrics(board))
    application = _Guarded(
        Application(FunctionHandler(lambda document: Page(board).show_in(document))),
        extra_patterns=[("/metrics", _MetricsHandler, {"registry": registry})],
        extra_websocket_origins=["*"],  # `_refusal` has checked the origin by then
        sign_sessions=True,  # so only a page that was served can open the WebSocket
        secret_key=secrets.token_bytes(32),
        websocket_max_message_size_bytes=_LARGEST_REQUEST_BYTES,
        include_headers=[],
        include_cookies=[],
    )
    application.token = token
    server = HTTPServer(application, max_body_size=_LARGEST_REQUEST_BYTES)
    listener.setblocking(False)
    server.add_socket(listener)
    BaseServer(IOLoop.current(), application, server).start()
    while True:
        board.refresh()
        await asyncio.sleep(_REFRESH_S)


class _Guarded(BokehTornado):  # type: ignore[misc]
    token: str | None = None

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        if refusal := _refusal(request, self.token):
            return self.get_handler_delegate(request, _Refused, {"why": refusal})
        return super().find_handler(request, **options)


def _refusal(request: HTTPServerRequest, token: str | None) -> str | None:
    host, origin = request.host.lower(), request.headers.get("Origin", "")
    if token is None and not _is_loopback(request.host_name):  # another site's name, pointed at this machine
        return "Open this page as localhost or 127.0.0.1."
    if (origin or request.path == "/ws") and origin.lower().partition("://")[2] != host:
        return "Only the page itself may connect."
    if request.path == "/ws" or request.path.startswith("/static/"):
        return None
    if request.path not in ("/", "/metrics", "/favicon.ico"):
        return "There is only the page, at /, and /metrics."
    bearer = request.headers.get("Authorization", "").removeprefix("Bearer ").encode()
    if token and not any(
        secrets.compare_digest(given, token.encode())
        for given in (bearer, *request.arguments.get("token", ()))
    ):
        return "This page needs the token that bemrx printed when it started."
    return None


def _is_loopback(host_name: str) -> bool:
    try:
        return is_local(complete(f"{host_name}:0"))
    except InputError:
        return False


class _Refused(RequestHandler):
    def initialize(self, why: str) -> None:
        self._why = why

    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish(self._why)


class _MetricsHandler(RequestHandler):
    def initialize(self, registry: CollectorRegistry) -> None:
        self._registry = registry

    def get(self) -> None:
        self.set_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
        self.write(generate_latest(self._registry))
