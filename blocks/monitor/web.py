"""The block that serves the live page and /metrics."""

import os
import secrets
import socket
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING
from urllib.parse import quote

from ..runtime import Block, Buffer
from ..runtime.addresses import complete, is_local, listen
from ..runtime.security import Access
from ..runtime.system import give_way
from ..runtime.telemetry import Viewer
from ..support.errors import InputError, missing_extra

if TYPE_CHECKING:
    from .board import Board

_SHORTEST_TOKEN = 16


class LivePage(Block):
    """Serves the live page and /metrics, of what is published at the `telemetry` addresses.

    `address` is a port on loopback, 0 for a free one, or "HOST:PORT". Off loopback its `url` has a token.

    >>> from bemrx import Flowgraph
    >>> graph = Flowgraph(telemetry=True)
    >>> graph.attach(page := LivePage(0, [graph.telemetry_address]))
    >>> page.url  # doctest: +ELLIPSIS
    'http://127.0.0.1:.../'
    """

    def __init__(self, address: str | int, telemetry: Sequence[str], access: Access | None = None) -> None:
        if not (find_spec("bokeh") and find_spec("prometheus_client")):
            raise missing_extra("The live page", "web")
        self._telemetry, self._access, self._token = telemetry, access, None
        if not is_local(address := complete(address)):
            self._token = os.environ.get("BEMRX_TOKEN") or secrets.token_urlsafe(_SHORTEST_TOKEN)
            if len(self._token) < _SHORTEST_TOKEN:
                raise InputError(f"BEMRX_TOKEN is too easy to guess. Give it {_SHORTEST_TOKEN} characters.")
        self._listener = listen(address)
        host, port, *_ = self._listener.getsockname()
        host = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        self.url = f"http://{host}:{port}/" + (f"?token={quote(self._token, safe='')}" if self._token else "")

    def generate(self) -> Iterable[Buffer]:
        from .board import Board
        from .server import serve  # first, or on a busy machine Bokeh would take long to load

        give_way()  # drawing gives way to receiving
        serve(Board(Viewer(self._telemetry, self._access)), self._listener, self._token)
        return ()

    def serve(self, board: "Board") -> None:
        """Until interrupted."""
        from .server import serve

        serve(board, self._listener, self._token)
