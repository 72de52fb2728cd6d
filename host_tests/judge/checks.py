"""What no whole chip may contradict. Each check takes a replay's JSON, and yields what does."""

from math import inf
from typing import NamedTuple

from judge.expectations import unmet
from judge.logs import DIODE_V, VM_PINS, is_comparison

_DEAD_BAND_A, _DEAD_BAND_V = 0.01, 0.0001


class Contradiction(NamedTuple):
    kind: str
    state: str
    chip: str
    words: str

    def __str__(self):
        return f"{self.kind}: {self.state} on {self.chip}: {self.words}"


def left_out(case, report):
    """The states that are not judged for want of an option."""
    reasons = report["not_judged"].items()
    return {name for name, why in reasons if any(option in why for option in case.lacks)}


def same_trips(case, report, typical):
    """The replay is the typical chip. Without that, the other checks would compare two things."""
    family = case.fitted.part.family
    trips = ((trip["state"], trip["t_us"]) for trip in report["trips"])
    own = ((stay.state, stay.from_us) for stay in typical.cuts)
    replayed, played = (
        {each for each in stays if not family.state(each[0]).hidden} for stays in (trips, own)
    )
    # The replay says that it runs without such a state, so the two part from there on.
    apart = (stay.from_us for stay in typical.cuts if stay.state in left_out(case, report))
    until_us = min(apart, default=inf)
    for state, t_us in sorted(each for each in replayed ^ played if each[1] < until_us)[:1]:
        yield Contradiction("replay differs", state, typical.name, f"only one trips at {t_us} µs")


def verdicts(case, report, chips):
    for verdict in report["verdicts"]:
        for said in dict.fromkeys((verdict["if_rows_hold"], verdict["verdict"])):
            yield from _refuted(case, verdict["state"], said, chips, "verdict")
    known = {verdict["state"] for verdict in report["verdicts"]} | report["not_judged"].keys()
    for chip in chips:
        for trip in chip.trips:
            if trip.state not in known and _turned_off(case, chip, trip):
                yield Contradiction("no verdict", trip.state, chip.name, "it turns an output off")


def sampled_verdicts(case, report, chips, spikes):
    """`chips` ran on a true log of which the replayed rows are samples."""
    for verdict in report["verdicts"]:
        state = case.fitted.part.family.state(verdict["state"])
        first, *gates = state.enter
        is_ungated = all(str(gate) in ("co", "do") for gate in gates) and not state.is_timed_apart
        if not is_ungated or not is_comparison(first) or first.subject in VM_PINS:
            continue
        # Between two rows past a limit, a verdict takes the input to stay past it.
        if verdict["verdict"] == "none" or not (spikes or state.delays[2]):
            yield from _refuted(case, state.name, verdict["verdict"], chips, "sampled verdict")


def events(case, report, chips):
    family = case.fitted.part.family
    sources = {"the replay": report["events"]} | {c.name: map(vars, c.events) for c in chips}
    for source, found in sources.items():
        for event in found:
            state, value = family.state(event["state"]), event.get("value")
            if not event["active"] or value is None or state.hidden:
                continue
            test, limit = state.trigger or next(filter(is_comparison, state.enter)), event["limit"]
            may_equal = "=" in test.operator or test.subject in ("temp", "ratio")  # °C are rounded
            if not (may_equal if value == limit else (value > limit) == test.upward):
                words = f"{value} is not {test.operator} {limit}, at {event['t_us']} µs"
                yield Contradiction("event", state.name, source, words)


def shares(case, report, units):
    if any(unit.entered & left_out(case, report) for unit in units):
        return
    name, count = f"{len(units)} seeded units", len(units)
    tripped = sum(bool(unit.trips) for unit in units)
    if round(report["units"]["share"] * count, 2) != tripped:
        yield Contradiction("share", "any", name, f"{tripped} trip, not {report['units']['share']}")
    cutting = {stay.state for unit in units for stay in unit.cuts}
    for verdict in report["verdicts"]:
        state, said = verdict["state"], round(verdict["share"] * count, 2)
        entered = sum(state in unit.entered for unit in units)
        if said < entered or (said > entered and cutting <= {state}):
            yield Contradiction("share", state, name, f"{entered} enter it, not {verdict['share']}")


def every_unit(case, report, chips, expected):
    """The ways in which chips fail the expectation, whatever the judge said of it."""
    for chip in chips:
        if not chip.entered & left_out(case, report):
            for kind, state, words in unmet(expected, chip):
                yield Contradiction(f"every unit, {kind}", state, chip.name, words)


def inferred_vm(case, typical):
    """Under a load with CO off, the current passes the FET's body diode."""
    circuit, high_side = case.fitted.circuit, case.fitted.part.family.terminals.high_side
    shunt = circuit.get("rsense", 0)
    for number, vm_v in typical.diode_vm.items():
        t_us, row = case.rows[number]
        sense_v = row.get("sense_v", -row.get("current_a", 0) * shunt)
        amps = -row["current_a"] if "current_a" in row else sense_v / shunt if shunt else 0
        flows = sense_v > _DEAD_BAND_V if "sense_v" in row else amps > _DEAD_BAND_A
        if "vm_v" in row or row.get("charger") or not (flows and row.get("load", 1)):
            continue
        wanted_v = DIODE_V + sense_v * (not high_side) + amps * circuit.get("rfet", 0)
        if high_side:
            wanted_v = sum(v for name, v in row.items() if name.startswith("cell")) - wanted_v
        if abs(vm_v - wanted_v) > 3e-6:
            words = f"{vm_v} V and not {wanted_v:.6f} V, at {t_us} µs"
            yield Contradiction("inferred VM", "vm", typical.name, words)


def _refuted(case, state, said, chips, kind):
    for chip in chips:
        if said == "none" and state in chip.entered:
            yield Contradiction(f"{kind} none", state, chip.name, "it enters the state")
        elif said == "every" and state not in chip.entered and not _may_hide(case, chip, state):
            yield Contradiction(f"{kind} every", state, chip.name, "it never enters the state")


def _may_hide(case, chip, name):
    """Whether the chip opened a FET that the way into this state depends on."""
    family = case.fitted.part.family
    states = {state.name: state for state in family.states}
    tests, seen, outputs = list(states[name].enter), {name}, set()
    while tests:
        test = tests.pop()
        if is_comparison(test):
            if test.subject in VM_PINS and "vm_v" not in case.columns:
                outputs |= {"co", "do"}
        elif test.name in ("co", "do"):
            outputs.add(test.name)
        elif test.name in states.keys() - seen:
            seen.add(test.name)
            tests += [each for _, each in states[test.name].tests()]
    return any(outputs.intersection(states[stay.state].turns_off) for stay in chip.cuts)


def _turned_off(case, chip, stay):
    """A state whose output is lifted all the while does not."""
    for output in case.fitted.part.family.state(stay.state).turns_off:
        edges = [e for e in chip.edges if e.output == output and e.t_us < stay.until_us]
        if edges and (not edges[-1].level or edges[-1].t_us > stay.from_us):
            return True
    return False
