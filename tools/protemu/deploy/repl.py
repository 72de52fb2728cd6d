"""A board's raw REPL through mpremote, with each way of losing it turned into one plain message."""

import io
import stat
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from protemu.device.link import BAUD, IN_USE, NO_REPL, InUse, Unplugged, open_port
from protemu.errors import ProtemuError

ANSWER_S = 10.0
START_S = 300.0  # an emulated board needs much of this

_CHUNK_BYTES = 1024
_LOST = (TransportError, OSError, struct.error)


class Repl:
    """Stops what the board is running. `watchdog_feed` is written before each step, once set."""

    def __init__(self, port: str) -> None:
        self.port = port
        self.watchdog_feed: tuple[int, int] | None = None
        try:
            self._board = SerialTransport(port, BAUD, timeout=ANSWER_S)
        except (TransportError, ValueError):
            with suppress(Unplugged):  # mpremote does not say why; this raises InUse
                open_port(port, ANSWER_S).close()
            raise Unplugged(f"cannot open {port}; is the board plugged in?") from None
        heard = bytearray()
        try:
            self._board.serial.write_timeout = ANSWER_S
            # mpremote prints what it heard instead of a prompt, or drops it on a hang-up.
            with redirect_stdout(io.StringIO()), _overhearing(self._board.serial, heard):
                self._board.enter_raw_repl(timeout_overall=ANSWER_S)
        except _LOST:
            self.close()
            if IN_USE.encode() in heard:
                raise InUse(port) from None
            if NO_REPL.encode() in heard:
                raise ProtemuError(NO_REPL.replace("protemu: this port", port)) from None
            raise Unplugged(
                f"MicroPython does not answer on {port}; install it, or reset the board"
            ) from None

    def run(self, code: str) -> None:
        with self._step():
            self._board.exec(code)

    def evaluate(self, expression: str) -> Any:
        with self._step():
            return self._board.eval(expression)

    def sizes(self, folder: str) -> dict[str, int]:
        """The size of each entry of a folder, by its path from the top."""
        prefix = folder and f"{folder}/"
        listing = f"[(n, os.stat({prefix!r} + n)[6]) for n in os.listdir({folder!r})]"
        return {prefix + name: size for name, size in self.evaluate(listing)}

    def tree(self, path: str) -> dict[str, int | None]:
        """A file's size, or all that a folder holds and then the folder, whose size is None."""
        mode, *_, size = self.evaluate(f"os.stat({path!r})[:7]")
        if not stat.S_ISDIR(mode):
            return {path: size}
        trees = [self.tree(entry) for entry in self.sizes(path)]
        return {entry: size for tree in trees for entry, size in tree.items()} | {path: None}

    def sync(self) -> None:
        """Flush the disk: an STM32 keeps a written sector only in RAM for some seconds."""
        self.run("if hasattr(os, 'sync'): os.sync()")

    def read(self, path: str) -> bytes:
        with self._step():
            return bytes(self._board.fs_readfile(path, _CHUNK_BYTES))

    def write(self, path: str, data: bytes, progress: Callable[[int], None]) -> None:
        def written(count: int, _total: int) -> None:
            self._feed()
            progress(count)

        with self._step():
            self._board.fs_writefile(path, data, _CHUNK_BYTES, written)

    def sha256(self, path: str) -> bytes:
        with self._step():
            return bytes(self._board.fs_hashfile(path, "sha256"))

    def restart(self) -> None:
        """A soft reset, which runs main.py and, unlike a hard one, keeps a USB port open."""
        with self._step():
            self._board.exit_raw_repl()
            self._board.serial.write(b"\x04")
            self._board.read_until(1, b"soft reboot\r\n", timeout_overall=ANSWER_S)

    def await_firmware(self) -> None:
        """Wait until it answers, or MicroPython's prompt shows that it has ended."""
        heard, deadline = b"", time.monotonic() + START_S
        with self._step(feed=False):
            self._board.serial.write(b"*IDN?\n")
            while b"protemu,protemu-" not in heard or not heard.endswith(b"\n"):
                if heard.endswith(b">>> ") or time.monotonic() > deadline:
                    said = heard.decode(errors="replace").splitlines()
                    cause = next((line for line in said if "Error" in line), "it does not answer")
                    raise ProtemuError(f"the firmware was copied but did not start: {cause}")
                heard += self._board.serial.read(1)

    def close(self) -> None:
        with suppress(OSError):
            self._board.serial.close()

    def _feed(self) -> None:
        if self.watchdog_feed:
            self._board.exec("machine.mem32[{}] = {}".format(*self.watchdog_feed))

    @contextmanager
    def _step(self, feed: bool = True) -> Iterator[None]:
        try:
            if feed:
                self._feed()
            yield
        except TransportExecError as error:
            cause = error.error_output.strip().splitlines()[-1]
            raise ProtemuError(f"the board reports {cause}") from None
        except _LOST as error:
            # mpremote hands on a file system's error as OSError(number, path).
            if isinstance(error.__context__, TransportExecError):
                cause = error.__context__.error_output.strip().splitlines()[-1]
                raise ProtemuError(f"the board's file system reports {cause}") from None
            raise Unplugged(f"lost the board on {self.port}") from None


@contextmanager
def _overhearing(port: Any, heard: bytearray) -> Iterator[None]:
    read = port.read

    def read_and_keep(size: int = 1) -> Any:
        heard.extend(data := read(size))
        return data

    port.read = read_and_keep
    try:
        yield
    finally:
        del port.read
