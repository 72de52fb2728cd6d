"""Draws logs that dwell on a part's limits, release levels and delays, to the µV and the µs."""

from itertools import pairwise

VM_PINS = "vm", "vmd", "chi"
DIODE_V = 0.7
# Which units a level or a time is enough for: all, a few but not the typical one, or any number,
# in which case it often lies on an end of the tolerance or one step beside it.
ALL, FEW, EDGE = "all", "few", "edge"
_MOST_SENSE_V = 9
_USUAL_SHUNT = 0.001  # to draw currents where the replay is given none


def is_comparison(test):
    return hasattr(test, "subject")


def write_log(path, rows):
    lines = [",".join(["time_s", *rows[0][1]])]
    for t_us, row in rows:
        values = (
            f"{value:.6f}" if isinstance(value, float) else str(value) for value in row.values()
        )
        lines.append(",".join([f"{t_us / 1e6:.6f}", *values]))
    path.write_text("\n".join(lines) + "\n")
    return path


def between_samples(rng, fitted, rows, spikes):
    """A true log of which `rows` could be samples. It runs on until any delay has ended.

    Each change comes at some time after the row before. With `spikes`, a current may be anything
    in between.
    """
    true = [rows[0]]
    for (before_us, before), (t_us, row) in pairwise(rows):
        at_us = rng.choice([before_us + 1, t_us, rng.randint(before_us + 1, t_us)])
        if spikes and t_us > before_us + 1 and rng.random() < 0.5:
            volts = rng.choice([-2.0, 2.0, 2.0])
            spike = {"sense_v": volts, "current_a": -volts / fitted.circuit.get("rsense", 1)}
            true.append((before_us + 1, {key: spike.get(key, before[key]) for key in before}))
            at_us = t_us
        true.append((at_us, row))
    delays = (state.delays[0] for state in fitted.part.states if state.turns_off)
    longest_s = max((_ends(fitted, name)[-1] for name in delays if name), default=0)
    return [*true, (rows[-1][0] + round(longest_s * 1e6) + 1, rows[-1][1])]


def _ends(fitted, name):
    """A parameter's least, typical and greatest value in this circuit."""
    parameter = fitted.part.parameters[name]
    low, high = parameter.spans[fitted.span]
    is_timed = fitted.part.family.specs[name].keys.get("scales_with") in fitted.capacitors
    fraction, scale = fitted.cap_tolerance * is_timed, fitted.scale(name)
    return low * scale * (1 - fraction), parameter.typ * scale, high * scale * (1 + fraction)


class Log:
    """Grows row by row, with these columns beside the cells."""

    def __init__(self, rng, fitted, columns, resting_amps):
        self.rng, self.fitted, self.family = rng, fitted, fitted.part.family
        self.columns, self.rows, self.t_us = columns, [], 0
        typical = fitted.part.typical
        rest_v = round(float(typical["overcharge_limit"] + typical["overdischarge_limit"]) / 2, 2)
        self.cells = [f"cell{number + 1}_v" for number in range(fitted.cells)]
        pins = self.family.table.get("pins", {})
        self.rest = dict.fromkeys(self.cells, rest_v + 0.1)
        self.rest |= {"temp_c": 25.0, "vm_v": 0.0, "open_wire": 0}
        self.rest |= {name: levels["runs"] for name, levels in pins.items()}
        self.rest["amps"] = resting_amps  # drawn from the pack
        self.now = dict(self.rest)
        if rng.random() < 0.85:
            self.hold(rng.choice([1, 1000, 20_000]))

    def hold(self, duration_us):
        now, circuit = self.now, self.fitted.circuit
        row = {name: round(now[name], 6) for name in self.cells}
        shunt = circuit.get("rsense", _USUAL_SHUNT)
        amps = max(-_MOST_SENSE_V / shunt, min(now["amps"], _MOST_SENSE_V / shunt))
        follow = {"current_a": -amps, "sense_v": amps * shunt}
        follow |= {"charger": amps < 0, "load": amps > 0}
        if self.family.terminals.high_side:
            follow["vm_v"] = sum(row.values()) - now["vm_v"]
        for name in self.columns:
            value = follow.get(name, now.get(name, 0))
            if name in ("charger", "load") and not amps:
                value = self.rng.random() < 0.3  # attached, though nothing flows
            is_flag = not name.endswith(("_v", "_a", "_c"))
            row[name] = int(value) if is_flag else round(float(value), 6) + 0.0
        self.rows.append((self.t_us, row))
        duration_us = max(duration_us, 1)
        if duration_us > 2 and self.rng.random() < 0.25:  # so that rows can span a delay
            self.rows.append(
                (self.t_us + self.rng.choice([duration_us - 1, duration_us // 2]), row)
            )
        self.t_us += duration_us

    def ended(self):
        return [*self.rows, (self.t_us, self.rows[-1][1])]

    def excursion(self, state, how_far, how_long):
        rng, timed = self.rng, self.timed(state)
        for gate in state.enter[1:]:
            if rng.random() < 0.85:
                self.meet(gate, rng.choice([ALL, ALL, ALL, EDGE]))
        self.meet(state.enter[0], how_far)
        if timed.survives_breaks and rng.random() < 0.6:
            self.hold(self.time_us(timed.delays[0], EDGE) // 2)
            during, self.now = self.now, dict(self.rest)
            self.hold(self.time_us(f"{timed.name}_survives", EDGE))
            self.now = during
        duration_us = self.time_us(timed.delays[0], how_long)
        if timed.delays[2] and rng.random() < 0.7:
            duration_us += self.time_us(timed.delays[2], how_long)
        self.hold(duration_us)

    def brush(self, state):
        """An excursion that trips few units."""
        has_limit = bool(self.timed(state).trigger)
        self.excursion(
            state, *((FEW, ALL) if has_limit and self.rng.random() < 0.7 else (ALL, FEW))
        )

    def rest_after(self, state, released=None):
        state, self.now = self.timed(state), dict(self.rest)
        if released and state.leave:
            for test in filter(is_comparison, state.leave[0][:1]):
                self.meet(test, released)
        self.hold(self.time_us(state.delays[1], ALL))

    def come_back(self, state):
        """To rest, or onto the levels of a way out."""
        rng, state = self.rng, self.timed(state)
        if rng.random() < 0.6:
            self.now = dict(self.rest)
        if (ways := [way for way in state.leave if way]) and rng.random() < 0.6:
            for test in filter(is_comparison, rng.choice(ways)):
                self.meet(test, EDGE)
        elif rng.random() < 0.7:
            self.now = dict(self.rest)
        else:
            self.meet(state.enter[0], EDGE)
        duration_us = self.time_us(state.delays[1], rng.choice([ALL, EDGE]))
        self.hold(duration_us + rng.choice([0, self.time_us(state.delays[0], ALL)]))

    def timed(self, state):
        """The state whose delay counts: for one that only follows a helper, that helper."""
        first = state.enter[0]
        follows = not is_comparison(first) and first.level and self.named(first)
        return follows if follows and not state.trigger else state

    def named(self, fact):
        return next((s for s in self.fitted.part.states if s.name == fact.name), None)

    def time_us(self, name, enough_for):
        rng = self.rng
        if name not in self.fitted.part.parameters:
            return rng.choice([1, 1000, 20_000])
        low, typ, high = (round(seconds * 1e6) for seconds in _ends(self.fitted, name))
        if enough_for == ALL:
            return rng.choice([high, high + 1, round(high * 1.5) + 1000, high * 3 + 1000])
        if enough_for == FEW:
            return rng.choice([low, rng.randint(low, typ)])
        on_an_end = rng.choice([low, typ, high]) + rng.choice([-1, 0, 0, 1])
        return rng.choice([on_an_end, on_an_end, rng.randint(low, high), low // 2])

    def meet(self, test, enough_for):
        """Moves an input so that the test holds on those units."""
        if not is_comparison(test):
            if state := self.named(test):
                if test.level:
                    self.meet(state.enter[0], enough_for)
            elif test.name not in ("co", "do"):
                self.now["open_wire" if test.name == "tap_open" else test.label] = test.level
            return
        rng, outward = self.rng, 1 if test.upward else -1
        if test.parameter and test.parameter not in self.fitted.part.parameters:
            return
        ends = _ends(self.fitted, test.parameter) if test.parameter else [test.constant] * 3
        if test.subject == "ratio":
            thermistor = self.family.terminals.thermistor
            ends = [thermistor.temperature_c(10_000 * (1 / ratio - 1)) for ratio in ends]
        low, typ, high = sorted(end * test.sign for end in ends)
        is_heat = test.subject in ("temp", "ratio")
        step = 0.01 if is_heat else 1e-6
        if enough_for == ALL:
            reach = 5 if is_heat else 0.03 if "cell" in test.subject else abs(typ) * 0.15 + 0.002
            level = (high if test.upward else low) + outward * reach * rng.choice([1, 1, 3, 8])
        elif enough_for == FEW:
            soonest = low if test.upward else high
            level = soonest + rng.choice([outward * step, (typ - soonest) * rng.random()])
        else:
            step *= rng.choice([-1, 0, 1])
            level = rng.choice([low + step, typ + step, high + step, *[rng.uniform(low, high)] * 2])
        self.move(test, level)

    def move(self, test, level):
        rng, now, circuit = self.rng, self.now, self.fitted.circuit
        shunt = circuit.get("rsense", 0)
        shunt *= 1 + rng.choice([-1, 0, 1]) * self.fitted.rsense_tolerance
        if test.subject in ("cell_max", "cell_min"):
            now[self.cells[0 if test.subject == "cell_max" else -1]] = max(level, 0.05)
        elif test.subject == "spread":
            now[self.cells[0]] = min(now[cell] for cell in self.cells[1:]) + level
        elif test.subject == "vdd":
            now |= dict.fromkeys(self.cells, max(level / len(self.cells), 0.05))
        elif test.subject in ("temp", "ratio"):
            now["temp_c"] = min(max(round(level, 2), -39), 100)
        elif test.subject == "sense":
            ohms = shunt if "current_a" in self.columns else circuit.get("rsense")
            now["amps"] = level / (ohms or _USUAL_SHUNT)
        elif test.subject in VM_PINS:
            level += float(test.fraction) * sum(now[cell] for cell in self.cells)
            now["vm_v"] = level
            ohms = shunt * (not self.family.terminals.high_side) + circuit.get("rfet", 0)
            if "vm_v" not in self.columns:
                if level > DIODE_V and rng.random() < 0.15:
                    level -= DIODE_V  # where it is once CO is off
                now["amps"] = level / ohms if ohms else 0.3 * ((level > 0) - (level < 0))
