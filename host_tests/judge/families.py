"""Draws made-up families from all the kinds of rule.

A rule without a delay looks only at the log and at earlier states, so that the rules settle.
"""

import json
from typing import NamedTuple

PART = "MADEUP1"
_OPPOSITE = {">": "<", "<": ">"}


class Limit(NamedTuple):
    subject: str
    side: str
    level: float
    tolerance: float
    output: str
    unit: str = "V"


def _limits(rng, cells):
    """Some lie so close together that their tolerances overlap."""
    return {
        "overcharge": Limit("cell_max", ">", 4.25, 0.025, "co"),
        "overdischarge": Limit("cell_min", "<", 2.5, 0.06, "do"),
        "second_overcharge": Limit("cell_max", ">", rng.choice([4.22, 4.28, 4.4]), 0.025, "co"),
        "imbalance": Limit("cell_max - cell_min", ">", 0.7, 0.05, "co"),
        "low_stack": Limit("vdd", "<", 2.7 * cells, 0.1, "do"),
        "hot": Limit("temp", ">", 58, 3, "do", "C"),
        "cold": Limit("temp", "<", -5, 3, "co", "C"),
        "overcurrent1": Limit("sense", ">", 0.1, 0.015, "do"),
        "overcurrent2": Limit("sense", ">", rng.choice([0.12, 0.25]), 0.02, "do"),
        "charge_overcurrent": Limit("sense", "<", -0.06, 0.01, "co"),
        "short_circuit": Limit("vm", ">", rng.choice([0.2, 0.7, 1.2, 1.2]), 0.08, "do"),
        "strong_charger": Limit("vm", "<", -0.4, 0.05, "co"),
    }


def write_family(rng, folder):
    """Its one part is `PART`."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "family.toml").write_text(_Family(rng).text())
    (folder / "parts.csv").write_text(f"part\n{PART}\n")


class _Family:
    def __init__(self, rng):
        self.rng, self.states = rng, {}
        cells = rng.choice([1, 2, 3, 4])
        self.high_side = self.chance(0.3)
        self.top = {
            "version": 4,
            "name": "MADEUP",
            "datasheet": "none",
            "cells": [cells],
            "fets": "high-side" if self.high_side else "low-side",
            "charger_vm": rng.choice(["-0.1V", "-0.8V"]),
            **({"charging_vm": "-1mV"} if self.chance(0.3) else {}),
            "components": {"cd": "10nF", "rset": "100kohm"},
            "pins": {"enable": {"runs": 1, "floats": 0}},
        }
        limits = _limits(rng, cells)
        more = [name for name in list(limits)[2:] if cells > 1 or name != "imbalance"]
        chosen = {"overcharge", "overdischarge", *rng.sample(more, rng.randint(1, 4))}
        self.add_gates()
        for name in filter(chosen.__contains__, limits):
            self.add_protection(name, limits[name])
        self.add_followers()
        ordered = ["overcurrent1", "overcurrent2"]
        levels = [self.states.get(name, {}).get("limit") for name in ordered]
        if all(level and "scales_with" not in level for level in levels):
            self.top["ascending"] = [[f"{name}_limit" for name in ordered]]

    def chance(self, fraction):
        return self.rng.random() < fraction

    def text(self):
        lines = [f"{key} = {_toml(value)}" for key, value in self.top.items()]
        for name, state in self.states.items():
            lines += ["", f"[states.{name}]", *(f"{k} = {_toml(v)}" for k, v in state.items())]
        return "\n".join(lines) + "\n"

    def compare(self, subject, operator, level):
        """A level on VM is given from the FETs' end of the stack."""
        if subject != "vm" or not self.high_side:
            return f"{subject} {operator} {level}"
        fractions = {"vdd/2": "vdd/2", "vdd/40": "vdd*39/40", "0V": "vdd"}
        offset = f"vdd + {level[1:]}" if level.startswith("-") else f"vdd - {level}"
        return f"vm {_OPPOSITE[operator[0]]}{operator[1:]} {fractions.get(level, offset)}"

    def delay(self, choices=(4, 10, 12, 30)):
        delay = {"typ": f"{self.rng.choice(choices)}ms"}
        if self.chance(0.85):
            delay["tolerance"] = self.rng.choice(["10%", "30%", ["0%", "50%"]])
        return delay

    def on_vm(self):
        """A load, no load, or a charger."""
        levels = (">", "0.35V"), (">", "vdd/40"), ("<", "1V"), ("<", "vdd/2"), ("<", "0V")
        return self.compare("vm", *self.rng.choice(levels))

    def add_gates(self):
        """States that turn nothing off, but bear on those that do."""
        if self.chance(0.3):
            self.states["discharging"] = {
                "hidden": True,
                "enter": "sense > 4mV",
                "leave": ["sense < 2mV"],
                "lifts": ["co"],
            }
        if self.chance(0.25):
            self.top["slowed_by"] = "nearly_full"
            self.states["nearly_full"] = {
                "while": "cell_max > limit",
                "limit": {"typ": self.rng.choice(["4.1V", "4.24V"]), "tolerance": "25mV"},
            }

    def add_protection(self, name, limit):
        rng, state = self.rng, {}
        is_constant = not name.endswith("charge") and self.chance(0.2)
        is_constant |= name == "second_overcharge" and self.chance(0.4)
        sign, inward = "-" * (limit.unit == "V" and limit.level < 0), -1 if limit.side == ">" else 1
        back = limit.level + inward * limit.tolerance * rng.choice([0, 1, 3, 3])

        def written(level):
            return f"{level:g}{limit.unit}"

        def parameter(level, widths):
            typ = written(-level if sign else level)
            found = {"typ": typ, "tolerance": written(limit.tolerance * rng.choice(widths))}
            return found | ({"full": written(limit.tolerance * 1.5)} if self.chance(0.3) else {})

        level = written(limit.level) if is_constant else f"{sign}limit"
        past = self.compare(limit.subject, limit.side + "=" * self.chance(0.2), level)
        clear = released = self.compare(limit.subject, _OPPOSITE[limit.side], level)
        if not is_constant:
            state["limit"] = parameter(limit.level, [1, 1, 0.5])

        is_instant = limit.subject != "vm" and self.chance(0.15)
        gates = self.gates(limit, is_instant)
        if not is_instant:
            state["delay"] = self.delay()
            if self.chance(0.3):
                state["delay"]["scales_with"] = rng.choice(["cd", "cct", "cdt"])
            if "slowed_by" in self.top and self.chance(0.5):
                state["extra_delay"] = {"min": "0s", "typ": "2ms", "max": "8ms"}

        way = rng.choice(["release"] * 4 + ["while", "latch", "vm"] + ["retry"] * (not is_instant))
        state["while" if way == "while" else "enter"] = " and ".join([past, *gates])
        if way == "release":
            level = written(back) if is_constant else f"{sign}release"
            released = self.compare(limit.subject, _OPPOSITE[limit.side], level)
            state["leave"] = [released]
            state |= {} if is_constant else {"release": parameter(back, [0.5, 1, 1.5, 1.5])}
        elif way == "retry":
            state["retry"] = self.delay((15, 40))
        elif way != "while":
            state["leave"] = [f"{clear} and {self.on_vm()}"] * (way == "vm")
        if name == "overcurrent1" and not is_constant and way != "release" and self.chance(0.4):
            state["limit"]["scales_with"] = "rset"
        if way in ("release", "while", "vm") and self.chance(0.3):
            state["release_delay"] = self.delay()
        if way in ("release", "retry") and self.chance(0.4):
            second = f"{clear} and {self.on_vm()}"
            if way == "retry" or self.chance(0.3):
                state["leave_at_once"] = second
            else:
                state["leave"].append(second)
        if way != "while" and not is_instant and self.chance(0.15):
            state["survives"] = {"typ": "1ms", "tolerance": "30%"}
        elif way != "while" and not is_instant and self.chance(0.15):
            start = self.compare(limit.subject, limit.side, written(back))
            state["timed_from"] = " and ".join([start, *gates])
        if way in ("release", "vm") and self.chance(0.2):
            state["recovery"] = self.delay()
        self.states[name] = state
        self.add_outputs(name, limit)

    def gates(self, limit, is_instant):
        rng, gates = self.rng, []
        if not is_instant and self.chance(0.75 if limit.subject in ("sense", "vm") else 0.1):
            gates.append(limit.output if self.chance(0.85) else rng.choice(["co", "do", "not co"]))
        if self.states and self.chance(0.3):
            gates.append("not " * self.chance(0.8) + rng.choice(list(self.states)))
        if self.chance(0.15):
            others = ["enable", "cell_min > 2V", "cell_max < overcharge_limit"]
            others = others[: 3 if "overcharge" in self.states else 2]
            gates.append(rng.choice(others + [self.on_vm()] * (not is_instant)))
        return gates

    def add_outputs(self, name, limit):
        state, outputs = self.states[name], ["co", "do"] if self.chance(0.2) else [limit.output]
        is_liftable = "discharging" in self.states and self.chance(0.6)
        turns_off = {"turns_off_unless_lifted" if is_liftable else "turns_off": outputs}
        if name not in ("overcharge", "overdischarge") and self.chance(0.25):
            state["hidden"] = True
            if self.chance(0.7):
                self.states[f"{name}_cut"] = {"while": name, **turns_off}
                return
        state |= turns_off
        if name == "overdischarge" and self.chance(0.6):
            state["drives"] = ["pull_down" if self.high_side else "pull_up"]
        elif name == "charge_overcurrent" and self.chance(0.6):
            state["drives"] = ["vm_rises"]

    def add_followers(self):
        """States with no limit of their own."""
        overdischarge = self.states["overdischarge"]
        if self.chance(0.4):
            self.states["power_down"] = {
                "while": f"overdischarge and {self.compare('vm', '>', 'vdd/2')}",
                "hidden": self.chance(0.4),
                "turns_off": ["co"] * self.chance(0.5),
            }
            if overdischarge.get("leave"):
                overdischarge["leave"][0] += " and not power_down"
        if self.chance(0.25):
            self.states["inhibit"] = {
                "while": "not enable",
                "turns_off": self.rng.choice([["co"], ["do"], ["co", "do"]]),
                **({"delay": self.delay()} if self.chance(0.5) else {}),
            }


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value)
