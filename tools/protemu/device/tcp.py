"""SCPI for a board on a TCP port, by default of the loopback address, and never the REPL."""

import re
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from protemu.device.link import IN_USE, NO_REPL, NOT_RUNNING
from protemu.errors import ProtemuError

HOST = "127.0.0.1"
_KEPT_BYTES = 1024  # of a line; the board refuses far shorter ones
_HANDOVER_S = 1.0  # for a client that has just hung up to be noticed
_LINGER_S = 5.0
_MOST_CLIENTS = 16
_REPL_KEYS = re.compile(rb"[\x01-\x04]")  # Ctrl-A to Ctrl-D

Ask = Callable[[str], str | None]  # a line's answer; None if the firmware is not running


class ScpiServer:
    """Takes its port at once, and answers from `serve` on. Port 0 is any that is free."""

    def __init__(self, port: int, host: str = HOST) -> None:
        if not 0 <= port <= 65535:
            raise ProtemuError(f"a TCP port is from 0 to 65535, not {port}")
        try:
            self._listener = socket.create_server((host, port))
        except OSError as error:
            cause = (error.strerror or "").partition(" (")[0].lower()
            raise ProtemuError(
                f"cannot serve on TCP port {port}: {cause}; `--tcp 0` takes a free one"
            ) from None
        self.url = f"socket://{host}:{self._listener.getsockname()[1]}"

    def serve(self, ask: Ask) -> None:
        """One client at a time."""
        self.share(lambda: ask, most=1)

    def share(self, new_ask: Callable[[], Ask], most: int = _MOST_CLIENTS) -> None:
        self._turn = threading.Semaphore(most)
        threading.Thread(target=self._accept, args=(new_ask,), daemon=True).start()

    def close(self) -> None:
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)  # which wakes `_accept`
        self._listener.close()

    def _accept(self, new_ask: Callable[[], Ask]) -> None:
        with suppress(OSError):
            while True:
                with suppress(ConnectionAbortedError):
                    client, _ = self._listener.accept()
                    threading.Thread(
                        target=self._attend, args=(client, new_ask()), daemon=True
                    ).start()

    def _attend(self, client: socket.socket, ask: Ask) -> None:
        with client, suppress(OSError, ProtemuError):  # a board that has ended is reported once
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            refusal: str | None = IN_USE
            if self._turn.acquire(timeout=_HANDOVER_S):
                try:
                    refusal = _converse(client, ask)
                finally:
                    self._turn.release()
            if refusal:
                client.sendall(f"{refusal}\n".encode())
                client.shutdown(socket.SHUT_WR)
                client.settimeout(_LINGER_S)
                while client.recv(4096):  # closing with input unread would discard the refusal
                    pass


def _converse(client: socket.socket, ask: Ask) -> str | None:
    """Answer a client's lines. Returns None if it hangs up, or our reason to hang up on it."""
    begun = b""
    while data := client.recv(4096):
        data, *after_key = _REPL_KEYS.split(data, 1)
        *lines, begun = (line[:_KEPT_BYTES] for line in re.split(rb"[\r\n]", begun + data))
        for line in filter(None, lines):
            if (answer := ask(line.decode("latin-1"))) is None:
                return NOT_RUNNING
            client.sendall(answer.encode())
        if after_key:
            return NO_REPL
    return None
