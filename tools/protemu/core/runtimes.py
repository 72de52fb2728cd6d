"""The two places where the engine runs on a PC: the Unix port, and CPython itself."""

import json
import struct
import subprocess
from array import array
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, Protocol, Self

from protemu.core import memory, unix_port
from protemu.core.builder import build
from protemu.core.builder.bytecode import without_viper
from protemu.core.player import Player
from protemu.errors import ProtemuError

RUNTIMES = ("micropython", "cpython")
NO_ROWS = array("I")
_HEAP_KIB = 96 * 1024  # two streams of the longest block, and their copies
_READY = b"protemu is ready\n"
_MOST_BANNER_LINES = 100


class Loadable(Protocol):
    """What the lower layers need of a `judge.job.Job`, which they may not import."""

    @property
    def inferred(self) -> int: ...
    @property
    def rules(self) -> memory.Rules: ...
    def comparisons(self) -> list[list[int]]: ...
    def words(self) -> "array[int]": ...


class Runtime:
    """Holds any number of players in this process."""

    name = "cpython"
    plays_fast = False  # whether playing a needless row costs less than filtering it out

    def __init__(self, warning: str | None = None) -> None:
        self.warning = warning
        self._players: dict[int, Player] = {}
        self._count = 0

    def open(self, job: Loadable) -> int:
        self._count += 1
        self._players[self._count] = Player(job.words(), job.rules["shown"])
        return self._count

    def drop(self, player: int) -> None:
        """Free a player. Those left between long streams would fragment MicroPython's heap."""
        del self._players[player]

    def play(self, player: int, own: "array[int]", shared: "array[int]" = NO_ROWS) -> "array[int]":
        """Play two streams of rows, and return the changes. `core.rows` packs and unpacks both.

        Do not change a stream afterwards: `UnixPort` does not send the same array twice in a row.
        """
        changes = array("I")
        for piece in self._players[player].play(own, shared):
            changes.frombytes(piece.tobytes())
        return changes

    def status(self, player: int) -> list[int]:
        return self._players[player].status()

    def infer(self, player: int, inferred: int) -> None:
        self._players[player].infer(inferred)

    def close(self) -> None:
        self._players.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class UnixPort(Runtime):
    """Holds the players in a MicroPython process, as viper code if that port has viper."""

    name = "micropython"

    def __init__(self) -> None:
        super().__init__()
        self._sent = NO_ROWS, NO_ROWS
        player = build(Path(__file__).with_name("player.py"))
        self.plays_fast = unix_port.has_viper()
        if not self.plays_fast:
            player = without_viper(player)
        command = unix_port.command(player + "serve()", _HEAP_KIB)
        self._program = command[0]
        try:
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
            )
        except OSError as error:
            raise ProtemuError(f"{self._program} does not start: {error.strerror}") from None
        self._await_start()

    def open(self, job: Loadable) -> int:
        self._count += 1
        words = job.words()
        self._ask("open", self._count, [len(words), job.rules["shown"]], words)
        return self._count

    def play(self, player: int, own: "array[int]", shared: "array[int]" = NO_ROWS) -> "array[int]":
        pairs = zip((own, shared), self._sent, strict=True)
        new = [None if stream is sent else stream for stream, sent in pairs]
        self._sent = own, shared
        counts = [None if stream is None else len(stream) for stream in new]
        return self._ask("play", player, counts, *filter(None, new))

    def status(self, player: int) -> list[int]:
        return list(self._ask("status", player, None))

    def infer(self, player: int, inferred: int) -> None:
        self._ask("infer", player, inferred)

    def drop(self, player: int) -> None:
        self._ask("drop", player, None)

    def close(self) -> None:
        self._process.kill()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                if pipe:
                    pipe.close()
        self._process.wait()

    def _await_start(self) -> None:
        """A wrapper or a build of the user's own may print a banner first."""
        assert self._process.stdout
        said = b""
        for _ in range(_MOST_BANNER_LINES):
            if (line := self._process.stdout.readline(4096)).endswith(_READY):
                return
            said += line
        self._fail(said)

    def _ask(self, verb: str, player: int, argument: Any, *payload: "array[int]") -> "array[int]":
        assert self._process.stdin
        assert self._process.stdout
        request, read = json.dumps([verb, player, argument]).encode(), self._process.stdout.read
        with suppress(BrokenPipeError):  # its last words say why
            self._process.stdin.write(struct.pack("<I", len(request)) + request)
            for words in payload:
                self._process.stdin.write(words)
            self._process.stdin.flush()
        answer = array("I")
        while (header := read(4)) != bytes(4):
            size = int.from_bytes(header, "little")
            # Text where a length should be is a traceback.
            if len(header) < 4 or size >> 24 or len(block := read(size)) < size:
                self._fail(header + read(4096))
            answer.frombytes(block)
        return answer

    def _fail(self, said: bytes) -> NoReturn:
        self.close()
        lines = said.decode(errors="replace").strip().splitlines() or ["it ended without a word"]
        raise ProtemuError(f"{self._program} cannot run the core: {lines[-1]}")


def open_runtime(name: str | None = None) -> Runtime:
    """The named runtime; or with no name MicroPython, and CPython with a warning failing that."""
    if name not in (None, *RUNTIMES):
        raise ProtemuError(f"the runtime is micropython or cpython, not {name!r}")
    if name == "cpython":
        return Runtime()
    try:
        return UnixPort()
    except ProtemuError as error:
        if name:
            raise
        return Runtime(f"CPython ran the core, with the same results: {error}")
