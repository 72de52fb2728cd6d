"""Seeded traces that dwell on a part's thresholds and delays, to the µV and the µs."""

import random

from protemu.parts import find_part
from protemu.parts.custom import change_part
from protemu.thermistor import resistance_ohm

# Between them: every option, with and without each protection.
LISTED = ("IP3255BAC", "IP3255BAR", "IP3255SAA", "S-8255BAA", "S-8255BAB", "IP3281AAB")
LISTED += ("IP3232MEB", "IP3232MEX", "IP3232EC", "IP3232EN")
CUSTOM = {
    "IP3281BAA": {"sleep": True, "TUTD": -20, "TUTDR": -10},
    "IP3255BCV": {"balance_only_charging": True},
    "IP3232MEF": {"temperature": False},
}
# For the families that lean on VM most: its levels, as drops from the FETs' end, and a flat cell's.
_DW01A = (-0.7, 0.15, 1.35), 1.5
_S8254A = (0, 1.2), 0.7
ON_VM = dict.fromkeys(("DW01A", "DW01B", "DW01-G"), _DW01A)
ON_VM |= dict.fromkeys(("S-8254AAI", "S-8254AAU"), _S8254A)
ON_VM |= dict.fromkeys(("BQ29700", "BQ29737"), ((-0.7, -0.1, -0.05, -0.04, 0.1, 0.3, 0.5), 0.64))
NAMES = (*LISTED, *CUSTOM, *ON_VM)
_OHMS = 0.05
_VM_V = (-0.1, 0, 0.35, 1.2, 1.5, 3.5, 12)
_SENSE_V = (0, 0, 0.0001, 0.0005, 0.002, 0.003, 0.008)
_IP3255_OHM = [mv / 18e-3 for mv in (65, 74, 710, 600, 45, 54, 990, 880)] + [1e6]
_STEPS_US = (1, 200, 500, 900, 1000, 4000, 64_000, 128_000, 10**6, 3 * 10**6, 4 * 10**6, 10**7)


def sample_part(name):
    return change_part(find_part(name), CUSTOM.get(name, {}))


def random_rows(part, cells, seed, count=300):
    """Rows of (µs, plain-trace inputs). The seed also decides whether VM is given."""
    rng = random.Random(seed)
    figures = {name: p.typ for name, p in part.parameters.items()}
    subjects = {name: part.family.specs[name].use for name in figures}

    def limits(*wanted):
        return [figures[name] for name, use in subjects.items() if use and use.subject in wanted]

    def near(values, digits=6):
        step = rng.choice([-20_000, -1, 0, 1, 20_000]) if digits == 6 else rng.choice([-1, 0, 1])
        return round(round(rng.choice(values), digits) + step * 10**-digits, digits)

    cell_v = [*limits("cell_max", "cell_min"), 1.25, 3.3, 3.3]
    sense_v = [*_SENSE_V, *limits("sense")]
    drops_v, flat_v = ON_VM.get(part.name, ((), 0))
    high_side = part.family.name == "S-8254A"
    cell_v += [flat_v] * bool(flat_v) + [0.25, 0.25] * high_side  # a stack that has collapsed
    cell_v += [1.15] * (part.family.name == "BQ2970")
    sense_v += [volts - diode for volts in drops_v for diode in (0, 0.7)]
    ohms = [resistance_ohm(t) for t in limits("temp")] + [1e4 / r - 1e4 for r in limits("ratio")]
    ohms += [1e4] * 3 + _IP3255_OHM * (part.family.name == "IP3255")
    ohms += [
        ohm + change for ohm in ohms[:8] * (part.name == "IP3255BAR") for change in (500, -611)
    ]
    steps = [*_STEPS_US, *(round(figures[n] * 1e6) for n, use in subjects.items() if not use)]

    healthy = {"cells_v": [3.3] * cells, "sense_v": 0, "ntc_ohm": 1e4, "open_wire": 0}
    healthy |= {"ctl": int(part.family.name not in ("IP3255", "S-8254A"))}
    healthy |= {"ctlc": 1, "ctld": 1, "psi": 1, "thc_dx": 0}
    given = {"vm_v": round(3.3 * cells, 6) if high_side else 0, "vmd_v": 0, "chi_v": 0}
    healthy |= [{}, {"charger": 0, "load": 0}, given][min(seed % 4, 2)]
    row, t_us = dict(healthy), 0
    for _ in range(count):
        yield t_us, row
        t_us += max(rng.choice(steps) + rng.choice([-1, 0, 0, 1]), 1)
        row = {k: healthy[k] if rng.random() < 0.15 else value for k, value in row.items()}
        for column in rng.sample([*healthy, "cells_v", "sense_v", "sense_v"], rng.randint(1, 4)):
            if column == "cells_v":
                volts = [near(cell_v)] * cells if rng.random() < 0.3 else list(row[column])
                volts[rng.randrange(cells)] = near(cell_v)
                row[column] = volts
            elif column == "sense_v":
                row[column] = near(sense_v) * rng.choice([1, 1, -1])
            elif column == "ntc_ohm":
                row[column] = near(ohms, 2)
            elif column.endswith("_v"):
                vdd = sum(row["cells_v"])
                below_vdd = (vdd - 1, vdd - 1.3) * (part.family.name == "BQ2970")
                drop = near(
                    [*drops_v, 0, vdd / 2, vdd / 40, *below_vdd] if drops_v else [*_VM_V, vdd / 40]
                )
                row[column] = round(vdd - drop, 6) if high_side else drop
            elif column in ("charger", "load", "thc_dx") or rng.random() < 0.4:
                row[column] = 1 - row[column]


def fets_of(part):
    """A circuit in which the FETs drop as much as the sense resistor, if the part has one."""
    return {"rfet": _OHMS} | ({} if part.cells == (1,) else {"rsense": _OHMS})


def as_currents(rows):
    """With the current that gives each sense voltage in the circuit of `fets_of`."""
    for t_us, row in rows:
        changed = dict(row)
        changed["current_a"] = round(-changed.pop("sense_v") / _OHMS, 6)
        if changed["current_a"] > 0 and row.get("load"):  # a load alone charges nothing
            changed["charger"] = 1
        yield t_us, changed


def play(chip, rows):
    for t_us, row in rows:
        chip.advance((t_us - chip.t_us) / 1e6)
        chip.set(**row)
    return chip


def history(chip):
    """(µs, co, do, states) at each change, as the reference chip lists them."""
    levels, states, found = {"co": 1, "do": 1}, set(), {}
    for record in sorted([*chip.edges, *chip.events], key=lambda record: record.t_us):
        if hasattr(record, "output"):
            levels[record.output] = record.level
        else:
            states ^= {record.state}
        found[record.t_us] = record.t_us, levels["co"], levels["do"], frozenset(states)
    return list(found.values())


def as_csv(rows, path):
    lines = []
    for t_us, row in rows:
        row = {f"cell{n}_v": v for n, v in enumerate(row["cells_v"], 1)} | row
        del row["cells_v"]
        lines = lines or [",".join(["time_s", *row])]
        lines.append(",".join([f"{t_us // 10**6}.{t_us % 10**6:06d}", *map(str, row.values())]))
    path.write_text("\n".join(lines) + "\n")
    return path
