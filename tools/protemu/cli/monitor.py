"""`protemu monitor`: a running board, live."""

import argparse
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.text import Text

from protemu.cli.streams import deliver
from protemu.core.setup import checked_quantity
from protemu.device.link import explain
from protemu.device.monitor import BoardStatus, Log, Monitor
from protemu.errors import ProtemuError
from protemu.targets.target import duration_in_us
from protemu.terminal import harmless


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", required=True, help="the board's serial port")
    add("--rsense", metavar="OHMS", help="sense resistor, to show the current")
    add("--log", type=Path, metavar="FILE", help="also write a new CSV file, with wall-clock times")
    add("--every", default="0.25", metavar="SECONDS", help="time between readings (default 0.25)")
    add("--count", type=int, metavar="N", help="stop after this many tries")


def run(args: argparse.Namespace) -> int:
    rsense = checked_quantity("rsense", args.rsense) if args.rsense else None
    pause_s = duration_in_us(args.every) / 1e6
    console = Console()
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        monitor = cleanup.enter_context(closing(Monitor(args.port)))
        reading = monitor.read()  # first, so that a port in use leaves no empty log
        try:
            log = args.log and Log(cleanup.enter_context(args.log.open("x", newline="")))
        except OSError as error:
            raise ProtemuError(f"cannot make {args.log}: {error.strerror}") from None
        live = cleanup.enter_context(Live(console=console)) if console.is_terminal else None
        for tries in count() if args.count is None else range(args.count):
            if tries:
                reading = monitor.read()
            if reading and log:
                log.add(reading)
            lines = describe(reading, rsense) if reading else [f"waiting: {monitor.problem}"]
            parts = [f"{datetime.now():%Y-%m-%d %H:%M:%S}", *map(harmless, lines)]
            if live:
                text = Text("\n".join(parts))
                text.highlight_regex(r"\b[CD]O off|^(fault|waiting):.*", "bold red")
                text.highlight_regex(r"\b[CD]O on", "green")
                live.update(text, refresh=True)
            else:
                print(" | ".join(parts))
            if not deliver():
                break
            time.sleep(pause_s)
    return 0


def describe(reading: BoardStatus, rsense: float | None) -> Iterator[str]:
    co, do, pso = (("off", "on")[level] for level in reading.outputs)
    yield f"{reading.part}: CO {co}, DO {do}" + ", PSO on" * (pso == "on")
    if reading.fault:
        yield f"fault: {explain(reading.fault)}"
        return
    yield f"states: {reading.states.replace('NONE', 'normal').replace(',', ', ')}"
    for first in range(0, len(reading.cells_v), 4):
        cells = enumerate(reading.cells_v[first : first + 4], first + 1)
        yield "  ".join(f"cell {number:<2} {volts:.3f} V" for number, volts in cells)
    current = f"current {-reading.sense_v / rsense:z.2f} A, " if rsense else ""
    pins = f"sense {reading.sense_v * 1e3:z.1f} mV, VM {reading.vm_v:z.2f} V"
    yield f"{current}{pins}, {reading.temp_c:.1f} °C"
    if reading.overrides != "NONE":
        yield f"overridden: {reading.overrides.replace(',', ', ')}"
