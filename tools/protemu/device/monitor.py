"""Polls a board for what it sees, through unplugging and back."""

import csv
from dataclasses import dataclass
from datetime import datetime
from typing import TextIO

from protemu.core.setup import Circuit
from protemu.device.link import InUse, Link, Unplugged
from protemu.errors import ProtemuError
from protemu.parts.catalogue import listed_part


@dataclass(frozen=True)
class BoardStatus:
    part: str
    fault: str
    outputs: tuple[int, ...]  # CO, DO, PSO
    states: str
    overrides: str
    cells_v: tuple[float, ...] = ()  # nothing is measured during a fault
    sense_v: float = 0
    vm_v: float = 0
    ntc_ohm: float = 0

    @property
    def temp_c(self) -> float:
        return _circuit_of(self.part).thermistor.temperature_c(self.ntc_ohm)


def _circuit_of(part: str) -> Circuit:
    """The part's thermistor and FET side, as in its datasheet; the defaults if it is unlisted."""
    try:
        terminals = listed_part(part).family.terminals
    except ProtemuError:
        return Circuit()
    return Circuit(thermistor=terminals.thermistor, high_side=terminals.high_side)


class Monitor:
    def __init__(self, port: str, timeout_s: float = 2) -> None:
        self._port, self._timeout_s = port, timeout_s
        self._link: Link | None = None
        self._has_answered = False
        self.problem = ""

    def read(self) -> BoardStatus | None:
        """What the board sees now; or None, with the reason in `problem`.

        A port in use is an error at first. Later it is waited for, since the system may probe a
        board that has just been plugged in.
        """
        try:
            self._link = self._link or Link(self._port, self._timeout_s)
            self._has_answered = True
            answers = self._link.ask("CONF:PART?;:SYST:FAUL?;:STAT:OUTP?;STAT?;OVER?")
            part, fault, outputs, states, overrides = (answer.strip('"') for answer in answers)
            status = part, fault, tuple(map(int, outputs.split(","))), states, overrides
            if fault:
                return BoardStatus(*status)
            cells, others = self._link.ask("MEAS:CELL?;INP? sense,vm,ntc")
            cells_v = tuple(map(float, cells.split(",")))
            sense_v, vm_v, ntc_ohm = map(float, others.split(","))
            vm_v = _circuit_of(part).turned(vm_v, sum(cells_v))
            return BoardStatus(*status, cells_v, sense_v, vm_v, ntc_ohm)
        except (ProtemuError, ValueError) as error:  # a ValueError is an answer cut short
            if isinstance(error, InUse) and not self._has_answered:
                raise
            is_port = isinstance(error, Unplugged | InUse)
            self.problem = str(error) if is_port else f"bad answer: {error}"
            self.close()
            return None

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None


class Log:
    """A plain trace with the wall clock beside it. Each row is on disk as soon as it is read."""

    def __init__(self, file: TextIO) -> None:
        self._file, self._writer = file, csv.writer(file, lineterminator="\n")
        self._started: datetime | None = None
        self._cells = 0

    def add(self, reading: BoardStatus) -> None:
        if not reading.cells_v:
            return
        now = datetime.now().astimezone()
        self._started = self._started or now
        if len(reading.cells_v) != self._cells:
            self._cells = len(reading.cells_v)
            cells = [f"cell{number + 1}_v" for number in range(self._cells)]
            inputs = [*cells, "sense_v", "vm_v", "ntc_ohm"]
            self._writer.writerow(["time_s", "wall_clock", *inputs, "co", "do", "states"])
        clocks = (
            f"{(now - self._started).total_seconds():.3f}",
            now.isoformat(timespec="milliseconds"),
        )
        volts = [f"{value:.6f}" for value in (*reading.cells_v, reading.sense_v, reading.vm_v)]
        states = " ".join(name for name in reading.states.split(",") if name.isidentifier())
        self._writer.writerow(
            [*clocks, *volts, reading.ntc_ohm, *reading.outputs[:2], states.lower()]
        )
        self._file.flush()
