"""SCPI to a board, over whatever pySerial opens."""

import errno
import time
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, Self

import serial

from protemu.errors import ProtemuError
from protemu_fw.layout import WIRE_FINGERPRINT

BAUD = 115_200
# What the virtual board's TCP port says before it hangs up.
IN_USE = "protemu: this port is in use by another program"
NO_REPL = "protemu: this port takes only SCPI; the REPL is on the board's serial port"
NOT_RUNNING = "protemu: the virtual board is in its REPL, so send Ctrl-D on its serial port"
_FIRST_LAYOUT = 413296819  # of firmware that has no SYSTem:LAYout?
_FLASH_AGAIN = "run `protemu flash` again, which keeps the calibration"
_ADVICE = {
    "adc": "`protemu selftest` checks the front end's reference and multiplexer",
    "damaged": "run `protemu flash` again",
    "memory": "reset the board, or freeze the firmware into its MicroPython image",
    "noise": "shorten or filter the analogue wiring, and check its ground and supply",
    "settings": "check the SEL straps, or choose the part and cells again",
}


class Unplugged(ProtemuError):
    """The port is gone, or nothing answers on it."""


class InUse(ProtemuError):
    def __init__(self, port: str) -> None:
        super().__init__(f"{port} is in use by another program; stop that one first")


class BoardEvent(NamedTuple):
    number: int
    t_us: int  # since the board's power-up
    name: str  # a state, or an output by the board's name for it
    level: int
    cell: int  # 0 if no one cell caused it


class Link:
    def __init__(self, port: str, timeout_s: float = 5.0, *, exclusive: bool = True) -> None:
        """Unless `exclusive`, it neither takes nor heeds the port's lock."""
        self.port = port
        self._serial = open_port(port, timeout_s, exclusive)
        try:
            self.identity = self._greet(timeout_s)
        except ProtemuError:
            self.close()
            raise

    def ask(self, line: str) -> list[str]:
        """Send commands joined by `;` and return their answers. Raises what the board refuses."""
        # A query that fails gets no answer, so the error queue is asked on a line of its own.
        self._write(f"{line}\nSYST:ERR?;*IDN?\n")
        answers = []
        while not (reply := self._read()).endswith(f'";{self.identity}'):
            answers = _fields(reply)
        if not reply.startswith("0,"):
            cause = reply.removesuffix(f";{self.identity}").partition(",")[2].strip('"')
            raise ProtemuError(f"the board refused `{line[:60]}`: {cause.replace(';', ': ')}")
        return answers

    def exchange(self, line: str) -> tuple[str, str]:
        """The line's answer as it came, and the error that it caused. Either may be empty."""
        self._write(f"{line}\n*IDN?;SYST:ERR?;*IDN?;*IDN?\n")  # which no client would ask
        answer, before, after = "", f"{self.identity};", f";{self.identity}" * 2
        while not ((reply := self._read()).startswith(before) and reply.endswith(f'"{after}')):
            answer = reply
        error = reply.removeprefix(before).removesuffix(after)
        return answer, "" if error.startswith("0,") else error

    def one(self, query: str) -> str:
        return self.ask(query)[0].strip('"')

    def wait(self, seconds: float) -> None:
        """Let that much of the board's time pass, on a stepped virtual board too."""
        if self._is_stepped:
            self.ask(f"SIM:ADV {seconds:.6f}")
        else:
            time.sleep(seconds)

    def events(self, since: int = 0) -> list[BoardEvent]:
        """The events that the board still holds, from this number on."""
        found: list[BoardEvent] = []
        while (answer := self.one(f"REC:EVEN? {since}")) != "NONE":
            fields = answer.split(",")
            for at in range(0, len(fields), 5):
                number, seconds, name, level, cell = fields[at : at + 5]
                found.append(BoardEvent(int(number), micro(seconds), name, int(level), int(cell)))
            since = found[-1].number + 1
        return found

    def require_running(self) -> None:
        if fault := self.one("SYST:FAUL?"):
            raise ProtemuError(f"the board has stopped with both outputs off ({explain(fault)})")

    def require_our_layout(self) -> None:
        """Refuse firmware with another layout, since captures and played rows are raw words."""
        if int(self._one_if_known("SYST:LAY?") or _FIRST_LAYOUT) != WIRE_FINGERPRINT:
            raise ProtemuError(
                f"the board's firmware is from another version of protemu; {_FLASH_AGAIN}"
            )

    def require_states(self, names: list[str]) -> None:
        """Refuse a board whose current part has other states. The oldest firmware cannot say."""
        if self._one_if_known("STAT:STAT:CAT?") not in (None, ",".join(names)):
            raise ProtemuError(f"the board has other rules than this protemu; {_FLASH_AGAIN}")

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def _is_stepped(self) -> bool:
        return self._one_if_known("SIM:ADV 0;*IDN?") is not None

    def _one_if_known(self, query: str) -> str | None:
        try:
            return self.one(query)
        except ProtemuError as error:
            if "Undefined header" not in str(error):
                raise
            return None

    def _greet(self, timeout_s: float) -> str:
        """Get in step, whatever an earlier host left half sent or unread."""
        self._write("\n*CLS;*IDN?;*IDN?\n")
        deadline = time.monotonic() + timeout_s
        while time.monotonic() < deadline:
            first, _, second = self._read().partition(";")
            if second.startswith("protemu,") and first.endswith(second):
                return second
            if first == IN_USE:
                raise InUse(self.port)
            if first == NOT_RUNNING:
                raise Unplugged(NOT_RUNNING.removeprefix("protemu: "))
        raise Unplugged(f"what answers on {self.port} is not protemu; run `protemu flash`")

    def _write(self, text: str) -> None:
        try:
            self._serial.write(text.encode())
        except OSError as error:
            raise Unplugged(f"lost {self.port}: {_cause(error)}") from None

    def _read(self) -> str:
        line = b""
        try:
            while not line.endswith(b"\n"):  # a long answer may take more than one timeout
                if not (more := self._serial.readline(1 << 16)) or len(line) > 1 << 16:
                    raise Unplugged(
                        f"protemu does not answer on {self.port}; reset the board, or flash it"
                    )
                line += more
        except OSError as error:
            raise Unplugged(f"lost {self.port}: {_cause(error)}") from None
        return line.decode(errors="replace").strip()


def open_port(port: str, timeout_s: float, exclusive: bool = True) -> serial.Serial:
    """The lock is the one that mpremote takes."""
    try:
        return serial.serial_for_url(
            port, BAUD, timeout=timeout_s, write_timeout=timeout_s, exclusive=exclusive or None
        )
    except (OSError, ValueError) as error:
        is_locked = getattr(error, "errno", None) in (errno.EWOULDBLOCK, errno.EBUSY)
        if is_locked or "PermissionError(13" in str(error):  # as pySerial puts it on Windows
            raise InUse(port) from None
        raise Unplugged(f"cannot open {port}: {_cause(error)}") from None


def micro(seconds: str) -> int:
    whole, _, fraction = seconds.partition(".")
    return int(whole + fraction.ljust(6, "0"))


def explain(fault: str) -> str:
    return f"{fault}; {_ADVICE.get(fault.partition(':')[0], 'send *RST to start it again')}"


def _fields(reply: str) -> list[str]:
    """Split at semicolons outside quotes."""
    fields = [""]
    for piece in reply.split(";"):
        inside = fields[-1].count('"') % 2
        fields[-1:] = [f"{fields[-1]};{piece}"] if inside else [fields[-1], piece]
    return fields[1:]


def _cause(error: Exception) -> str:
    cause = error.__context__ if isinstance(error.__context__, OSError) else error
    return str(getattr(cause, "strerror", None) or cause)
