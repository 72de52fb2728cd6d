"""A bench's instruments, opened together. However it is left, every source goes off."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Self

from protemu.errors import ProtemuError
from protemu.lab.bench_file import BenchFile, Port
from protemu.lab.instrument import Instrument
from protemu.quantities import format_quantity
from protemu.verify.plan import Unobservable

_LAST_WAIT_S = 1.0  # a process that was told to end has only so long
SIMULATED = "protemu,simulated"  # begins the identity of an instrument that keeps its own time


class OutOfReach(Unobservable, ProtemuError):
    """The bench cannot or may not give this level. Nothing was sent."""


class Sources:
    def __init__(self, bench: BenchFile) -> None:
        self.bench = bench
        self.instruments: dict[str, Instrument] = {}
        self._on: set[str] = set()
        self._clock: Instrument | None = None

    def __enter__(self) -> Self:
        try:
            failures = []
            for name, model in self.bench.models.items():
                try:
                    self.instruments[name] = Instrument(model)
                except ProtemuError as error:  # go on, so that the others are turned off
                    failures.append(error)
            if failures:
                raise failures[0]
            for each in self.bench.inputs.values():
                self.instruments[each.port.instrument].switch(each.port.channel, False)
                self.instruments[each.port.instrument].prepare(each.port.channel)
        except BaseException:
            self.__exit__()
            raise
        opened = [*self.instruments.values()]
        if all(each.identity.startswith(SIMULATED) for each in opened):
            self._clock = opened[0]
        return self

    def __exit__(self, *_: object) -> None:
        """Turn every source off, despite errors or a second Ctrl-C. Says what may still be on."""
        ports = [each.port for each in reversed(self.bench.inputs.values())]
        ports = [port for port in ports if port.instrument in self.instruments]
        for port in ports:  # first without waiting, so that a silent one holds up no other
            with suppress(ProtemuError, KeyboardInterrupt):
                self.instruments[port.instrument].send_off(port.channel)
        stuck = [f"{p.instrument} channel {p.channel}" for p in ports if not self._turned_off(p)]
        for instrument in self.instruments.values():
            instrument.close()
        if stuck:
            raise ProtemuError(f"no answer from {', '.join(stuck)}: turn that off by hand, now")

    def now_s(self) -> float:
        return float(self._clock.ask("SIM:TIME?")) if self._clock else time.monotonic()

    def wait(self, seconds: float) -> None:
        if self._clock:
            self._clock.ask(f"SIM:ADV? {max(seconds, 0):.6f}")
        else:
            time.sleep(max(seconds, 0))

    def check(self, levels: Mapping[str, float]) -> None:
        for name, level in levels.items():
            if not (own := self.bench.inputs.get(name)):
                raise OutOfReach(f"the bench has no source for {name}")
            if not (level in (0, 1) if own.is_pin else own.limits[0] <= level <= own.limits[1]):
                wanted = format_quantity(round(level, 6), own.unit)
                raise OutOfReach(f"{wanted} on {name} is past the bench's limits")

    def apply(self, levels: Mapping[str, float]) -> None:
        """Set all the levels, or none if one is past its limits. A source comes on when set."""
        self.check(levels)
        for name, level in levels.items():
            own = self.bench.inputs[name]
            value = own.limits[int(level)] if own.is_pin else level
            self.instruments[own.port.instrument].set(own.port.channel, value)
        self.switch([name for name in levels if name not in self._on], True)

    def switch(self, names: list[str], is_on: bool) -> None:
        for name in names:
            port = self.bench.inputs[name].port
            self.instruments[port.instrument].switch(port.channel, is_on)
            self._on = self._on | {name} if is_on else self._on - {name}

    def read(self, port: Port) -> float:
        return self.instruments[port.instrument].read(port.channel)

    def _turned_off(self, port: Port) -> bool:
        """Turn a source off, and say if that worked. Retry on a new link, free of stale answers."""
        for is_afresh in False, True:
            try:
                if is_afresh:
                    self.instruments[port.instrument].close()
                    model = replace(self.bench.models[port.instrument], timeout_s=_LAST_WAIT_S)
                    self.instruments[port.instrument] = Instrument(model)
                self.instruments[port.instrument].wait_at_most(_LAST_WAIT_S)
                self.instruments[port.instrument].switch(port.channel, False)
                return True
            except (ProtemuError, KeyboardInterrupt):
                pass
        return False
