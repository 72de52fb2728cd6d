"""A tick's instructions on the emulated STM32s, for every family, behind the drop-in front end."""

import random
import statistics
import sys
from collections.abc import Iterator
from contextlib import closing

from bench.figures import print_figure
from emulators import images
from emulators.host_time import in_time_of
from emulators.renode import CYCLES_PER_INSTRUCTION, Tick
from emulators.rig import Rig
from protemu.core.inputs import healthy_cell_v
from protemu.core.setup import Setup, make_setup
from protemu.device.configure import configure
from protemu.device.link import Link
from protemu.parts import find_part

_BOARDS = "nucleo_f446re", "blackpill_f411"
_PARTS = "IP3255BAV", "S-8255BAB", "IP3281AAA", "IP3232MEA", "DW01A", "S-8254AAA", "BQ29700"
_STORM_TICKS = 1500
_TRAFFIC = b"OVER:PULS sense,0.15,200us;:MEAS:CELL?;:SYST:MEM?;:REC:EVEN?\n"
# What takes no time under Renode.
_STACKING_CYCLES = 24  # a Cortex-M4 enters and leaves an exception in 12 each
_CONVERSION_CYCLES = (15 + 12) * 8  # sampling and 12 bits, at an eighth of the CPU's clock


def cycles(tick: Tick) -> float:
    waiting = _STACKING_CYCLES + tick.conversions * _CONVERSION_CYCLES
    return float(tick.instructions * CYCLES_PER_INSTRUCTION + waiting)


def set_wired(rig: Rig, **inputs: float) -> None:
    wired = *rig.board.config["wiring"], *rig.board.config["inputs"]["pins"]
    rig.set(**{name: value for name, value in inputs.items() if name in wired})


def rest(rig: Rig, setup: Setup) -> None:
    cells = {f"cell{n + 1}": healthy_cell_v(setup) for n in range(setup.cells)}
    pins = setup.part.family.pin_levels("runs")
    set_wired(rig, **cells, **pins, sense=0, vm=0, vm2=0, ntc=setup.circuit.room_ohm)


def storm(rig: Rig, setup: Setup, period_us: int) -> None:
    """That of `bench.pico`."""
    rng, pins = random.Random(0), [*setup.part.family.pin_levels("runs"), "charger", "load"]
    rig.board.write(_TRAFFIC * 4)
    for tick in range(_STORM_TICKS):
        if tick % 60 == 0:
            set_wired(rig, cell1=4.4, cell2=rng.choice([-0.4, 2]), ntc=500, sense=-0.3)
        elif tick % 60 == 45:
            rest(rig, setup)
        if rng.random() < (tick - 120) / 1000:
            set_wired(rig, sense=rng.choice([-0.3, 0, 0.15, 0.6]))
            set_wired(rig, **{name: rng.choice([-0.1, 0, 4]) for name in ("vm", "vm2")})
            set_wired(rig, **{name: rng.randrange(2) for name in pins})
        rig.board.run_for(period_us)


def measure(rig: Rig, part: str) -> Iterator[tuple[str, str, str, bool | None]]:
    """The long delays are cut to 1 ms, so that they run out together in a storm."""
    setup, board = make_setup(part), rig.board
    delays = sorted((p.typ, name) for name, p in setup.part.parameters.items() if p.unit == "s")
    rig.rest()
    with in_time_of(board) as port, Link(port) as link:
        configure(link, setup)
        for name in [name for seconds, name in delays if seconds > 0.001]:
            link.ask(f"CONF:PAR {name},1ms")
    rest(rig, setup)
    rig.await_outputs((1, 1))
    period_us = int(rig.ask("SYST:LOOP:CLE;:SYST:LOOP?").split(",")[0])

    def took(tick: Tick) -> str:
        return f"{tick.instructions} instructions, {cycles(tick) / board.cycles_per_us:.1f} µs"

    with board.counting() as ticks:
        board.run_for(100 * period_us)
        yield "median tick at rest", took(statistics.median_low(ticks)), "", None
        storm(rig, setup, period_us)
    slowest = max(ticks, key=cycles)
    is_in_time = cycles(slowest) <= period_us * board.cycles_per_us
    yield "slowest tick", took(slowest), f"≤ {period_us} µs", is_in_time
    rest(rig, setup)
    board.write(b"SYST:LOOP?;FAUL?;*IDN?\n")
    timing, fault, _ = board.read_until(b";protemu").decode().splitlines()[-1].split(";", 2)
    board.read_until(b"\n")
    if fault != '""':
        raise RuntimeError(f"the loop stopped in the storm: {fault}")
    _, longest_us, overruns = timing.split(",")
    yield "by SYST:LOOP?", f"{longest_us} µs, {overruns} overruns", "no overrun", overruns == "0"


def main(only: list[str]) -> None:
    """`only` keeps the boards and parts that are so named."""
    boards, parts = ([n for n in names if n in only] or list(names) for names in (_BOARDS, _PARTS))
    for name in boards:
        if problem := images.missing(name):
            print(f"For the figures of {name}, {problem}.")
            continue
        print(f"An emulated {name}, with {CYCLES_PER_INSTRUCTION} cycles for each instruction")
        rig = Rig(name, "drop-in")
        with closing(rig.board.boot()):
            rig.board.run_for(500_000)  # MicroPython formats the disk
            rig.flash("IP3255AAV", "--families", *{find_part(p).family.name for p in parts})
            for part in parts:
                for figure, *others in measure(rig, part):
                    print_figure(f"{part}: {figure}", *others)  # type: ignore[arg-type]


if __name__ == "__main__":
    main(sys.argv[1:])
