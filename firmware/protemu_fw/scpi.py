"""SCPI's grammar: headers in short and long form, compound lines, numbers and the error queue."""

from collections.abc import Callable
from typing import Any

from .compat import F

_MOST_ERRORS = 10
_LONGEST_NUMBER = 24
_POWER_ON = 128
_MESSAGES = {
    -101: "Invalid character",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -225: "Out of memory",
    -240: "Hardware error",
    -250: "Mass storage error",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
}
_PREFIXES = {"": 0, "K": 3, "M": -3, "U": -6, "N": -9, "P": -12}

COMMANDS: dict[str, Callable[..., Any]] = {}  # by header, such as `SYSTem:ERRor?`
_ARGUMENTS: dict[str, tuple[int, int]] = {}  # the fewest and the most, if it takes any


class Error(Exception):
    """Takes SCPI's number, and a detail if there is one."""


def command(header: str, fewest: int = 0, most: int = 0) -> Callable[[F], F]:
    """A decorator that enters a function of so many arguments under a header."""

    def register(function: F) -> F:
        COMMANDS[header] = function
        if fewest or most:
            _ARGUMENTS[header] = fewest, max(fewest, most)
        return function

    return register


class Parser:
    def __init__(self) -> None:
        self.errors: list[str] = []
        self.error_count, self.event_status = 0, _POWER_ON

    def execute(self, line: bytes, context: object) -> list[str]:
        """Run a line's commands until one fails. Answers, a query's too, may come in pieces."""
        answers: list[str] = []
        path = ""
        try:
            if any(not (32 <= byte < 127 or byte == 9) for byte in line):
                raise Error(-101)
            for unit in line.decode().split(";"):
                if words := unit.split(None, 1):
                    header = self._find(words[0].upper(), path)
                    if header[0] != "*":
                        path = header[: header.rfind(":") + 1]
                    answer = self._call(header, words[1].split(",") if words[1:] else [], context)
                    if header[-1] == "?":
                        answers += [";"] * bool(answers)
                        answers += answer if isinstance(answer, list) else [str(answer)]
        except Error as error:
            self.report(*error.args)
        except MemoryError:  # the loop needs none, and runs on
            self.report(-225)
        return answers

    def report(self, number: int, detail: str = "") -> None:
        self.error_count += 1
        self.event_status |= (32, 16, 8)[-number // 100 - 1]
        if len(self.errors) == _MOST_ERRORS:
            self.errors.pop()
            number, detail = -350, ""
        self.errors.append("%d,%s" % (number, quote(_MESSAGES[number] + (detail and ";" + detail))))

    def _call(self, header: str, arguments: list[str], context: object) -> object:
        fewest, most = _ARGUMENTS.get(header, (0, 0))
        if not fewest <= len(arguments) <= most:
            raise Error(-109 if len(arguments) < fewest else -108)
        return COMMANDS[header](context, *[text.strip().strip("\"'") for text in arguments])

    def _find(self, typed: str, path: str) -> str:
        """A header is first tried below the one before it, then from the root."""
        for candidate in (typed[1:],) if typed[0] == ":" else (path.upper() + typed, typed):
            nodes, start = candidate.split(":"), candidate[:3]
            for header in COMMANDS:
                if header.startswith(start) and header.count(":") == len(nodes) - 1:  # noqa: SIM102
                    if all(map(_matches, header.split(":"), nodes)):
                        return header
        raise Error(-113)


def _matches(node: str, typed: str) -> bool:
    """The short form is the capitals that a node begins with, and its question mark."""
    mark = "?" * node.endswith("?")
    return typed in (node.upper(), node.rstrip("abcdefghijklmnopqrstuvwxyz?") + mark)


def choice(typed: str, *options: str) -> str:
    for option in options:
        if _matches(option, typed.upper()):
            return option
    raise Error(-224, "expected " + " ".join(options))


def number(text: str, unit: str, digits: int, low: int, high: int) -> int:
    """Read `4.25`, `200us` or `1e-3` in units of 10**-digits. A board's floats are too short."""
    text = text.upper().replace(" ", "")
    if _matches("MINimum", text) or _matches("MAXimum", text):
        return low if text[1] == "I" else high
    end = len(text)
    while end and text[end - 1].isalpha():
        end -= 1
    prefix = text[end : -len(unit)] if unit and text.endswith(unit) else text[end:]
    mantissa, marked, exponent = text[:end].partition("E")
    whole, _, fraction = mantissa.partition(".")
    figures = whole[whole[:1] in ("+", "-") :] + fraction
    power = exponent[exponent[:1] in ("+", "-") :] if marked else "0"
    readable = figures.isdigit() and power.isdigit() and prefix in _PREFIXES
    if not readable or len(text) > _LONGEST_NUMBER or int(power) > 99:
        raise Error(-104, "expected a number")
    shift = int(exponent or "0") + digits - len(fraction)
    shift += 6 if (prefix, unit) == ("M", "OHM") else _PREFIXES[prefix]  # SCPI's MOHM is mega
    value = int(figures) * 10 ** max(shift, 0)
    value = (value + 10 ** max(-shift, 0) // 2) // 10 ** max(-shift, 0)
    value = -value if whole[:1] == "-" else value
    if not low <= value <= high:
        raise Error(-222, "expected %s to %s" % (decimal(low, digits), decimal(high, digits)))
    return int(value)


def decimal(value: int, digits: int) -> str:
    whole, fraction = divmod(abs(value), 10**digits)
    text = "%s%d.%s" % ("-" * (value < 0), whole, str(10**digits + fraction)[1:])
    return text.rstrip("0").rstrip(".")


def quote(text: str) -> str:
    return '"' + text.replace('"', "'") + '"'
