"""One instrument on VISA, driven by its command strings or by PyMeasure's driver for it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from importlib import import_module
from typing import Any
from warnings import catch_warnings

from protemu.errors import ProtemuError
from protemu.lab.bench_file import Model

_LARGEST_READING = 1e30  # SCPI gives 9.9e37 for an overload


class Instrument:
    def __init__(self, model: Model) -> None:
        self.model = model
        try:
            from pymeasure.adapters import VISAAdapter
        except ImportError:
            raise ProtemuError("a bench needs an extra: pip install 'protemu[bench]'") from None
        ends = {"read_termination": "\n", "write_termination": "\n"}
        with self._naming("opening it"):
            self._adapter = VISAAdapter(model.address, timeout=model.timeout_s * 1000, **ends)
        try:
            self.identity = self.ask("*IDN?")
            self.write("*CLS")
            self._driver = self._pymeasure_driver()
        except BaseException:
            self.close()
            raise

    def ask(self, query: str) -> str:
        with self._naming(query):
            return str(self._adapter.connection.query(query)).strip()

    def write(self, command: str) -> None:
        with self._naming(command):
            self._adapter.connection.write(command)
        self._check(command)

    def prepare(self, channel: int) -> None:
        for command in self.model.setup:
            self.write(command.format(channel=channel))

    def set(self, channel: int, value: float) -> None:
        self._do("set", channel, value)

    def switch(self, channel: int, is_on: bool) -> None:
        self._do("on" if is_on else "off", channel, is_on)

    def send_off(self, channel: int) -> None:
        """Send the off command without waiting for an answer or checking for errors."""
        command = self.model.commands["off"].format(channel=channel)
        with self._naming(command):
            self._adapter.connection.write(command)

    def wait_at_most(self, seconds: float) -> None:
        with self._naming("setting its timeout"):
            self._adapter.connection.timeout = seconds * 1000

    def read(self, channel: int) -> float:
        query = self.model.commands["read"].format(channel=channel)
        with self._naming(query):
            if self._driver:
                value = float(getattr(*self._member("read", channel)))
            else:
                value = float(self.ask(query))
        if not (math.isfinite(value) and abs(value) < _LARGEST_READING):
            raise ProtemuError(f"{self.model.name} is overloaded: it reads {value:g}")
        return value

    def close(self) -> None:
        with suppress(ProtemuError), self._naming("closing it"):
            self._adapter.connection.close()

    def _do(self, verb: str, channel: int, value: float) -> None:
        command = self.model.commands[verb].format(channel=channel, value=f"{value:.9g}")
        if not self._driver:
            return self.write(command)
        with self._naming(command):
            if verb == "set" or "switch" in self.model.pymeasure:
                setattr(*self._member("set" if verb == "set" else "switch", channel), value)
            else:
                getattr(*self._member(verb, channel))()
        return self._check(command)

    def _member(self, key: str, channel: int) -> tuple[object, str]:
        *path, last = self.model.pymeasure[key].format(channel=channel).split(".")
        return reduce(getattr, path, self._driver), last

    def _pymeasure_driver(self) -> Any:
        if not (name := self.model.pymeasure.get("driver")):
            return None
        module, _, kind = name.rpartition(".")
        try:
            with catch_warnings(action="ignore", category=FutureWarning):  # for its own authors
                found = getattr(import_module(f"pymeasure.instruments.{module}"), kind)
                return found(self._adapter)
        except (ImportError, AttributeError):
            raise ProtemuError(f"{self.model.name}: PyMeasure has no driver {name}") from None

    def _check(self, command: str) -> None:
        """Raise any error that the command caused. The answer also shows that it is done."""
        if self.model.errors and not (said := self.ask(self.model.errors)).lstrip("+").startswith(
            "0"
        ):
            raise ProtemuError(f"{self.model.name} refused `{command}`: {said}")

    @contextmanager
    def _naming(self, what: str) -> Iterator[None]:
        try:
            yield
        except ProtemuError:
            raise
        except Exception as error:  # PyVISA's backends raise bare exceptions too
            where = f"{self.model.name}, at {self.model.address}"
            raise ProtemuError(f"{where}, failed on `{what}`: {error}") from None
