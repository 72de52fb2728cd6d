"""What holds in every reachable state. The tables of what forbids what are the datasheets'."""

from functools import cache

import pytest

from proofs.walk import Walk
from protemu import Protector, find_part
from protemu.core.setup import make_setup
from protemu.parts.custom import change_part
from protemu_fw import layout
from random_traces import history, play, random_rows

EVERY_OPTION = {
    "IP3255BAC": {"balance_only_charging": True},
    "S-8255BAB": {},
    "IP3281BAA": {"sleep": True, "TUTD": -20, "TUTDR": -10},
    "IP3232MEB": {"ctl": True},
    "IP3232MEC": {"ctl": True, "tPD": 0},  # sleeps at once, so that it could take part in a loop
    "DW01A": {"power_down": True},
    "S-8254AAU": {},
}
LEVELS = "overcurrent1 overcurrent2 short_circuit"
CHARGE, DISCHARGE = "charge_hot charge_cold", "discharge_hot discharge_cold"
# The states that turn CO off, and those that turn DO off, whichever way the current flows.
FORBID = {
    "IP3255": (
        f"overcharge {LEVELS} charge_overcurrent {CHARGE} open_wire inhibit zero_volt "
        "overdischarge_without_charger",
        f"overdischarge {LEVELS} {DISCHARGE} open_wire inhibit zero_volt",
    ),
    "S-8255B": (
        f"overcharge zero_volt {CHARGE} {DISCHARGE} charge_inhibit sleep",
        f"overdischarge {DISCHARGE} discharge_inhibit sleep",
    ),
    "IP3281": (
        f"charge_overcurrent {CHARGE} open_wire",
        f"{LEVELS} {DISCHARGE} open_wire discharge_inhibit",
    ),
    "IP3232": (
        f"charge_overcurrent {CHARGE} zero_volt open_wire inhibit",
        f"{LEVELS} {DISCHARGE} open_wire inhibit",
    ),
    "DW01A": ("zero_volt", "overcurrent1 short_circuit"),
    "S-8254A": (f"{LEVELS} power_down zero_volt inhibit", f"{LEVELS} inhibit"),
}
# Overcharge and overdischarge forbid too, but for these states of the body-diode rule.
DIODES = {"IP3281": ("co_body_diode", "do_body_diode"), "IP3232": ("co_body_diode", "charging")}

pytestmark = pytest.mark.parametrize("name", EVERY_OPTION)


@cache
def walked(name):
    part = change_part(find_part(name), EVERY_OPTION[name])
    # The states of `starts_off` never return to the first one; pack/test_circuit.py has them.
    assert list(part.states) == [s for s in part.family.states if s.needs != "starts_off"]
    return part, Walk(make_setup(part))


def mask(part, names):
    return sum(part.family.bit(name) for name in names)


def test_an_output_is_off_exactly_while_a_state_forbids_it(name):
    part, walk = walked(name)
    co, do = (mask(part, names.split()) for names in FORBID[part.family.name])
    full, empty = mask(part, ["overcharge"]), mask(part, ["overdischarge"])
    co_diode, do_diode = [mask(part, [each]) for each in DIODES.get(part.family.name, ())] or (0, 0)
    for states, outputs in walk.outputs(walk.combinations()):
        co_off = states & co or (states & full and not states & co_diode)
        do_off = states & do or (states & empty and not states & do_diode)
        assert outputs & 3 == bool(co_off) * layout.CO_OFF | bool(do_off) * layout.DO_OFF, states


def test_every_state_can_be_entered_and_there_is_always_a_way_back(name):
    part, walk = walked(name)
    reached = {states for cluster in walk.clusters for states in cluster.settled}
    assert [s.name for s in part.states if not any(r & mask(part, [s.name]) for r in reached)] == []
    assert not any(cluster.dead_ends() for cluster in walk.clusters)


def test_no_input_makes_the_engine_loop(name):
    assert not walked(name)[1].loops()


def test_traces_enter_and_leave_every_state_and_stay_within_the_walk(name):
    part, walk = walked(name)
    shown = mask(part, [state.name for state in part.states if not state.hidden])
    reachable = {states & shown for states in walk.combinations()}
    left = set()
    for seed in 0, 2:
        chip = play(Protector(part), random_rows(part, part.cells[-1], seed, 1500))
        assert {mask(part, states) for *_, states in history(chip)} <= reachable
        left |= {event.state for event in chip.events if not event.active}
    assert mask(part, left) == shown
