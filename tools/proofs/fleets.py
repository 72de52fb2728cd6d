"""Simulated packs whose fate is known, and the logs that a logger would keep of them."""

from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from protemu import Pack, Protector, find_part
from protemu.parts.custom import change_part

PARTS = {"IP3255AAV": 4, "IP3232MEA": 3, "IP3281AAA": 12, "S-8254AAO": 4}
_LIMIT_A = 20  # the shunt is chosen to give this
_NOISE_V, _NOISE_A, _DROPOUTS = 0.002, 0.02, 0.003


class Life(NamedTuple):
    """One pack's run. `kind` is the finding that is true of it, and `state` what cut it out."""

    part: str
    rsense: float
    kind: str
    state: str | None
    rows: pl.DataFrame  # as the pack was, with a row for every change


class _Bench:
    def __init__(self, part: str, seed: int, story: str, is_typical: bool) -> None:
        self.random = Random(f"{story} {seed}")
        self.part = fitted = find_part(part)
        self.rsense = round(fitted.parameters["overcurrent1_limit"].typ / _LIMIT_A, 5)
        if story == "has no working chip":
            fitted = change_part(fitted, {"overdischarge_limit": "2V"})
        unit: dict[str, Any] = {} if is_typical else {"seed": seed}
        self.chip = Protector(fitted, PARTS[part], rsense=self.rsense, runtime="cpython", **unit)

    def pack(self, low: float, high: float, spread: float = 0.04, **more: Any) -> Pack:
        soc, uniform = self.random.uniform(low, high), self.random.uniform
        socs = [soc + uniform(0, spread) for _ in range(PARTS[self.part.name])]
        self.made = pack = Pack(
            self.chip,
            capacity_ah=uniform(2, 5),
            soc=socs,
            resistance_ohm=uniform(0.01, 0.025),
            relaxation_ohm=uniform(0, 0.01),
            **more,
        )
        pack.run(uniform(5, 130))
        return pack

    def use(self, pack: Pack, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        """A steady load, or a tool that is picked up and put down, until something stops it."""
        uniform, is_tool, end = self.random.uniform, self.random.random() < 0.5, seconds
        while end > 0:
            pack.load(amps=uniform(3, 11))
            burst = min(uniform(3, 40) if is_tool else end, end)
            if pack.run(burst, until=lambda: not self.chip.do or until()):
                return
            pack.remove_load()
            pack.run(uniform(2, 20))
            end -= burst


def _runs_flat(bench: _Bench) -> None:
    bench.use(bench.pack(0.1, 0.3), 20_000)


def _is_overcharged(bench: _Bench) -> None:
    pack = bench.pack(0.7, 0.8, spread=0.15)
    pack.charge(volts=4.4 * len(pack.cells), amps=bench.random.uniform(0.5, 0.9))
    pack.run(40_000, until=lambda: not bench.chip.co)


def _stalls(bench: _Bench) -> None:
    pack, amps, rate = bench.pack(0.6, 0.9), 5.0, bench.random.uniform(0.5, 3)
    bench.use(pack, 120)
    while bench.chip.do:
        pack.load(amps=(amps := amps + rate / 10))
        pack.run(0.1)


def _overheats(bench: _Bench) -> None:
    pack = bench.pack(0.9, 0.95, ambient_c=40, heat_capacity_j_per_k=20, cooling_w_per_k=0.001)
    if "discharge_hot_limit" in bench.part.parameters:
        pack.load(amps=11)
        pack.run(20_000, until=lambda: not bench.chip.do)
    else:
        bench.use(pack, 20_000)


def _is_used(bench: _Bench) -> None:
    bench.use(bench.pack(0.6, 0.9), bench.random.uniform(100, 300))


def _is_charged(bench: _Bench) -> None:
    pack = bench.pack(0.6, 0.8, spread=0.005)
    pack.charge(volts=4.15 * len(pack.cells), amps=0.9)
    pack.run(60)
    pack.run(40_000, until=lambda: pack.current_a < 0.12)
    pack.remove_charger()


def _is_stopped_just_in_time(bench: _Bench) -> None:
    pack, soonest = bench.pack(0.1, 0.3), bench.part.parameters["overdischarge_limit"].max
    level = soonest + bench.random.uniform(0.02, 0.15)
    bench.use(pack, 20_000, until=lambda: min(pack.cells_v) < level)
    pack.remove_load()


def _has_no_working_chip(bench: _Bench) -> None:
    pack, latest = bench.pack(0.1, 0.3), bench.part.parameters["overdischarge_limit"].min
    pack.load(amps=bench.random.uniform(1, 3))
    pack.run(40_000, until=lambda: min(pack.cells_v) < latest - 0.1)
    pack.remove_load()


def _is_shorted(bench: _Bench) -> None:
    bench.use(pack := bench.pack(0.6, 0.9), 120)
    pack.load(amps=5)
    pack.run(70)
    pack.short()
    pack.run(0.5)


# With what is true of each unless the chip cuts.
STORIES: dict[str, tuple[Callable[[_Bench], None], str]] = {
    "runs flat": (_runs_flat, ""),
    "is overcharged": (_is_overcharged, ""),
    "stalls": (_stalls, ""),
    "overheats": (_overheats, ""),
    "is used": (_is_used, "healthy"),
    "is charged": (_is_charged, "healthy"),
    "is stopped just in time": (_is_stopped_just_in_time, "near_limit"),
    "has no working chip": (_has_no_working_chip, "would_trip"),
    "is shorted": (_is_shorted, ""),
}


def live(story: str, part: str, seed: int, scratch: Path, is_typical: bool = False) -> Life:
    bench, (tell, kind) = _Bench(part, seed, story, is_typical), STORIES[story]
    with bench.chip as chip:
        tell(bench)
        off = [
            e.state for e in chip.events if e.active and bench.part.family.state(e.state).turns_off
        ]
        is_cut = not (chip.co and chip.do)
        state = next((name for name in off if name in chip.states), None) if is_cut else None
        bench.made.remove_load()  # or else some chips would try again
        bench.made.remove_charger()
        bench.made.run(150)
        bench.made.save(scratch / "run.csv")
    rows = pl.read_csv(scratch / "run.csv", infer_schema_length=None).cast(pl.Float64)
    return Life(part, bench.rsense, "cut_out" if is_cut else kind, state, rows)


def write_log(life: Life, path: Path, period_s: float, seed: int) -> Path:
    """With noise, a logger's rounding, and dropouts to 0 V of up to four rows."""
    random, rows = np.random.default_rng(seed), life.rows
    times = np.arange(random.uniform(0, period_s), rows["time_s"][-1], period_s)
    held = rows[np.searchsorted(rows["time_s"].to_numpy(), times, "right") - 1]
    is_lost = np.zeros(len(times), bool)
    for start in np.flatnonzero(random.random(len(times)) < _DROPOUTS):
        is_lost[start : start + random.integers(1, 5)] = True

    def read(column: str, noise: float, digits: int) -> Any:
        return (held[column].to_numpy() + random.normal(0, noise, len(times))).round(digits)

    cells = [name for name in rows.columns if name.startswith("cell")]
    log = {"Time (s)": times.round(3)}
    log |= {f"Cell {n} (V)": read(c, _NOISE_V, 3) * ~is_lost for n, c in enumerate(cells, 1)}
    log |= {"Current (A)": read("current_a", _NOISE_A, 2), "Temp (C)": read("temp_c", 0.1, 1)}
    pl.DataFrame(log).write_csv(path)
    return path
