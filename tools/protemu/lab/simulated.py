"""A bench's instruments, served on the loopback address and wired to a simulated chip."""

import re
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from random import Random
from socketserver import StreamRequestHandler, ThreadingTCPServer
from typing import Protocol

from protemu.errors import ProtemuError
from protemu.lab.bench_file import BenchFile, Input, Model, Port
from protemu.lab.sources import SIMULATED

_COMMAND_S = 0.2e-3  # of simulated time
_OFFSET, _NOISE = 0.6, 0.1  # of a source's accuracy: at most, and one standard deviation
_SETTLED = (0.8, 0.97, 1.0)  # after each third of the settling time
_SWING_V = 2.0


class Wired(Protocol):
    """What is on the bench."""

    @property
    def outputs(self) -> dict[str, bool]: ...

    def set(self, **inputs: float) -> None: ...

    def advance(self, duration: float, /) -> None: ...

    def restart(self) -> None: ...


class SimulatedBench:
    """Its time moves only with commands. `sent` has every level that a source was given."""

    def __init__(self, bench: BenchFile, chip: Wired, seed: int = 0) -> None:
        self._bench, self._chip, self._random = bench, chip, Random(seed)
        self._inputs = {each.port: each for each in bench.inputs.values()}
        self._offsets = {name: self._random.uniform(-_OFFSET, _OFFSET) for name in bench.inputs}
        self._lock = threading.Lock()
        self._errors: dict[str, list[str]] = {name: [] for name in bench.models}
        self._targets: dict[str, float] = {}
        self._levels: dict[str, float] = {}
        self._ramp: list[tuple[float, dict[str, float]]] = []
        self._is_powered = False
        self._now_s = self._owed_s = 0.0
        self.on: set[str] = set()
        self.sent: list[tuple[str, float]] = []

    @contextmanager
    def serving(self) -> Iterator[BenchFile]:
        """Gives the bench file with each instrument at its address here."""
        servers = {name: _server(self, model) for name, model in self._bench.models.items()}
        try:
            for server in servers.values():
                threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
            ports = {name: server.server_address[1] for name, server in servers.items()}
            models = {
                name: replace(model, address=f"TCPIP::127.0.0.1::{ports[name]}::SOCKET")
                for name, model in self._bench.models.items()
            }
            yield replace(self._bench, models=models)
        finally:
            for server in servers.values():
                server.shutdown()
                server.server_close()

    def answer(self, model: Model, line: str) -> str | None:
        with self._lock:
            errors = self._errors[model.name]
            try:
                return self._obey(model, _plain(line), errors)
            except (ProtemuError, ValueError) as error:
                errors.append(f'-200,"{error}"')
                return None

    def _obey(self, model: Model, line: str, errors: list[str]) -> str | None:
        if line == "SIM:TIME?" or line.startswith("SIM:ADV?"):
            self._pass(float(line[8:]) if line != "SIM:TIME?" else 0)
            return f"{self._now_s + self._owed_s:.6f}"
        self._owed_s += _COMMAND_S
        if line == "*IDN?":
            return f"{SIMULATED} {model.name},0,1"
        if line == _plain(model.errors):
            return errors.pop(0) if errors else '+0,"No error"'
        if line == "*CLS":
            errors.clear()
            return None
        for verb, template in (*model.commands.items(), *(("setup", t) for t in model.setup)):
            pattern = re.escape(_plain(template)).replace(r"\{CHANNEL\}", r"(?P<channel>\d+)", 1)
            pattern = pattern.replace(r"\{CHANNEL\}", "(?P=channel)")
            if found := re.fullmatch(pattern.replace(r"\{VALUE\}", r"(?P<value>[-+.\dE]+)"), line):
                port = Port(model.name, int(found.groupdict().get("channel", 1)))
                if verb == "read":
                    return f"{self._read(port):.6e}"
                if verb != "setup" and (own := self._inputs.get(port)):
                    self._drive(own, verb, float(found.groupdict().get("value", 0)))
                return None
        errors.append('-113,"Undefined header"')
        return None

    def _drive(self, own: Input, verb: str, value: float) -> None:
        self._pass(0)
        if verb == "set":
            self.sent.append((own.name, value))
            error = self._offsets[own.name] + self._random.gauss(0, _NOISE)
            value += max(min(error, 1), -1) * self._bench.accuracy(own.name, value)
            is_high = abs(value - own.limits[1]) < abs(value - own.limits[0])
            self._targets[own.name] = float(is_high) if own.is_pin else value
        else:
            self.on = self.on | {own.name} if verb == "on" else self.on - {own.name}
        targets = {name: level for name, level in self._targets.items() if name in self.on}
        was_powered, cells = self._is_powered, (n for n in targets if n.startswith("cell"))
        self._is_powered = any(cells)
        self._ramp = []
        for third, part in enumerate(_SETTLED, 1):
            levels = dict(targets)
            for name in targets.keys() & self._levels.keys() if was_powered else ():
                if not self._bench.inputs[name].is_pin:
                    levels[name] += (self._levels[name] - targets[name]) * (1 - part)
            self._ramp.append((self._now_s + self._bench.settling_s * third / 3, levels))
        if self._is_powered and not was_powered:
            self._chip.restart()

    def _pass(self, seconds: float) -> None:
        end_s, self._owed_s = self._now_s + self._owed_s + seconds, 0
        while self._ramp and self._ramp[0][0] <= end_s:
            due_s, levels = self._ramp.pop(0)
            self._run_to(due_s)
            self._chip.set(**{n: v for n, v in levels.items() if v != self._levels.get(n)})
            self._levels |= levels
        self._run_to(end_s)

    def _run_to(self, time_s: float) -> None:
        if (whole_us := round(time_s * 1e6) - round(self._now_s * 1e6)) > 0:
            self._chip.advance(whole_us / 1e6)
        self._now_s = max(time_s, self._now_s)

    def _read(self, port: Port) -> float:
        self._pass(0)
        for name, output in self._bench.outputs.items():
            if output.port == port:
                is_on = self._is_powered and self._chip.outputs.get(name, False)
                return output.level_v + _SWING_V * (1 if is_on == output.is_on_above else -1)
        metered = (each.name for each in self._bench.inputs.values() if each.meter == port)
        return self._levels.get(next(metered, ""), 0.0)


def _plain(command: str) -> str:
    return re.sub(r"\s+", "", command).upper().removeprefix(":")


def _server(bench: SimulatedBench, model: Model) -> ThreadingTCPServer:
    answer: Callable[[Model, str], str | None] = bench.answer

    class Handler(StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self) -> None:
            with suppress(OSError):
                while line := self.rfile.readline(1024):
                    if hasattr(socket, "TCP_QUICKACK"):  # or the client holds its next line 40 ms
                        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                    if (said := answer(model, line.decode("latin-1"))) is not None:
                        self.wfile.write(f"{said}\n".encode())

    server = ThreadingTCPServer(("127.0.0.1", 0), Handler)
    server.daemon_threads = True
    return server
