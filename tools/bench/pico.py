"""The firmware's timing and memory on an emulated Pico, for every family and front end."""

import random
import statistics
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product

from bench.figures import print_figure
from bench.timed_pico import TimedPico
from emulators import images
from protemu.boards import front_end_names
from protemu.core.setup import make_setup
from protemu.parts import find_part
from protemu.parts.custom import change_part

Figure = tuple[str, str, str, bool]  # name, what was measured, the target, and whether it was met

# A part of each family, and the input on which it sees a short circuit where VM is measured.
_PARTS = {"IP3255BAV": "vm", "S-8255BAB": "", "IP3281AAA": "sense", "IP3232MEA": "sense"}
# The sense channel does not reach the limits of these.
_ON_VM_ALONE = dict.fromkeys(("DW01A", "S-8254AAA", "BQ29700"), "vm")
_PARTS |= _ON_VM_ALONE
_PHASES = 25
_STORM_TICKS = 1500
_TRAFFIC = b"OVER:PULS sense,0.15,200us;:MEAS:CELL?;:SYST:MEM?;:REC:EVEN?\n"


def commands(pico: TimedPico) -> Iterator[Figure]:
    pico.counting = True
    for query, target_ms in ("MEAS:CELL?", 50), ("CONF:CORN EARL;*OPC?", 250):
        began_us = pico.time_us
        pico.ask(query)
        took_ms = (pico.time_us - began_us) / 1000
        yield query, f"{took_ms:.0f} ms", f"≤ {target_ms} ms", took_ms <= target_ms
    pico.counting = False
    used = int(pico.ask("CONF:CORN TYP;*WAI;:SYST:MEM?").split(",")[0])
    yield "heap in use", f"{used / 1024:.1f} KiB", "", True


def ticks(pico: TimedPico) -> Iterator[Figure]:
    pico.counting = True
    pico.ask("SYST:LOOP:CLE;*OPC?")
    yield "median tick at rest", f"{statistics.median(pico.next_ticks_us(100)):.1f} µs", "", True
    rng, pins = random.Random(0), pico.setup.part.family.pin_levels("runs")

    def storm(tick: int) -> None:
        if tick % 60 == 0:
            pico.set(cell1=4.4, cell2=rng.choice([-0.4, 2]), ntc=500, sense=-0.3)
        elif tick % 60 == 45:
            pico.rest()
        if rng.random() < (tick - 120) / 1000:  # ever more often, and at last on every tick
            pico.set(sense=rng.choice([-0.3, 0, 0.15, 0.6]))
            pico.set(**{name: rng.choice([-0.1, 0, 4]) for name in ("vm", "vm2")})
            pico.set(**{name: rng.randrange(2) for name in [*pins, "charger", "load"]})

    pico.before_tick, pico.empties_cache = storm, True
    pico.write(_TRAFFIC * 4)
    slowest = max(pico.next_ticks_us(_STORM_TICKS))
    pico.before_tick, pico.counting, pico.empties_cache = None, False, False
    pico.rest()
    pico.write(b"SYST:LOOP?;*IDN?\n")
    timing = pico.read_until(b";protemu").splitlines()[-1].split(b";")[0]
    pico.read_until(b"\n")  # or the next question would take the rest of the line for its answer
    period, _, overruns = map(int, timing.split(b","))
    yield "period", f"{period} µs", "≤ 35 µs", period <= 35
    yield "slowest tick, cache empty", f"{slowest:.1f} µs", "≤ 33 µs", slowest <= 33
    yield "overruns in the storm", str(overruns), "0", overruns == 0


def short_circuit(pico: TimedPico, channel: str) -> Iterator[Figure]:
    """Half of the shorts come while the foreground collects garbage and answers the port."""
    on_vm = channel == "vm" and "vm" in pico.config["scales"]
    pico.ask("*RST;*OPC?")
    pico.counting = True
    took = []
    for traffic, phase in product((b"", b"SYST:MEM?\n"), range(_PHASES)):
        pico.write(traffic)
        pico.next_ticks_us(1)
        pico.run_for(300 + 35 * phase / _PHASES)
        pico.edges.clear()
        began_us = pico.time_us
        pico.set(**{"vm": 4} if on_vm else {"sense": 1.25})
        pico.run_for(500)
        took.append(next(e.time_us for e in pico.edges if e.output == "do") - began_us)
        pico.rest()
        pico.run_for(1200)
    delay = pico.setup.part.parameters["short_circuit_delay"]
    low, typical, high = (seconds * 1e6 for seconds in (delay.min, delay.typ, delay.max))
    if typical > 25:  # else no sample can come so soon, and the datasheet's range is the aim
        low, high = max(low, typical - 25), min(high, typical + 25)
    text, met = f"{min(took):.1f} to {max(took):.1f} µs", low <= min(took) <= max(took) <= high
    yield "short circuit to DO", text, f"{low:.0f} to {high:.0f} µs", met


def measure(part: str, front_end: str) -> list[Figure]:
    """The long delays are cut to 1 ms, so that they run out together in a storm."""
    listed = find_part(part)
    quick = {n: "1ms" for n, p in listed.parameters.items() if p.unit == "s" and p.typ > 0.001}
    pico = TimedPico(make_setup(change_part(listed, quick)), front_end)
    figures = [*commands(pico), *ticks(pico)]
    can_short = _PARTS[part] and pico.config["mux"]["slots"]  # a potentiometer does not reach
    can_short = can_short and (part not in _ON_VM_ALONE or "vm" in pico.config["scales"])
    return [*figures, *short_circuit(pico, _PARTS[part])] if can_short else figures


def main(only: list[str]) -> None:
    """`only` keeps the parts and front ends that are so named."""
    if problem := images.missing("pico"):
        print(f"For the emulated Pico's figures, {problem}.")
        return
    print("An emulated Pico at 200 MHz, with 0.56 µs for each miss of its flash cache")
    choices = list(_PARTS), front_end_names()
    jobs = list(product(*[[name for name in names if name in only] or names for names in choices]))
    with ProcessPoolExecutor() as pool:
        results = pool.map(measure, *zip(*jobs, strict=True))
        for (part, front_end), figures in zip(jobs, results, strict=True):
            for name, *rest in figures:
                print_figure(f"{part}, {front_end}: {name}", *rest)  # type: ignore[arg-type]


if __name__ == "__main__":
    main(sys.argv[1:])
