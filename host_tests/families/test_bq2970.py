"""BQ2970 against SLUSBU9I: its rules, and the captures of a real chip in figures 9-2 to 9-7."""

import pytest

from protemu import Protector, find_part
from protemu.parts.custom import change_part
from protemu.verify import verify
from stories import assert_story

REST = {"vm_v": 0}
FULL, EMPTY = {"cell1_v": 4.4, **REST}, {"cell1_v": 2.5, **REST}
NORMAL, CO_OFF, DO_OFF = "co do", "overcharge do", "overdischarge co"
OVERCURRENT, SHORT, CHARGING = "overcurrent1 co", "short_circuit co", "charge_overcurrent do"
# Of BQ29700. A step is inputs, the µs for which they hold, and then the states and outputs on.
STORIES = {
    "overcharge takes 1.25 s above VOVP, and ends 100 mV lower once the charger is gone": [
        ({"cell1_v": 4.275, **REST}, 10**7, NORMAL),
        ({"cell1_v": 4.275001}, 1_249_999, NORMAL),
        ({}, 1, CO_OFF),
        ({"cell1_v": 4.175}, 10**6, CO_OFF),
        ({"cell1_v": 4.174999, "vm_v": -0.04}, 10**6, CO_OFF),
        ({"vm_v": -0.039999}, 0, NORMAL),
    ],
    "a load ends overcharge below VOVP, and is not judged until then": [
        (FULL, 1_250_000, CO_OFF),
        ({"cell1_v": 4.275, "vm_v": 0.7}, 10**6, CO_OFF),
        ({"cell1_v": 4.274999, "vm_v": 0.099999}, 10**6, CO_OFF),
        ({"vm_v": 0.1}, 0, NORMAL),
    ],
    "overcharge's recovery runs for 12 ms from the trip": [
        (FULL, 1_255_000, CO_OFF),
        ({"cell1_v": 4}, 6999, CO_OFF),
        ({}, 1, NORMAL),
    ],
    "overdischarge takes 144 ms below VUVP, and ends 100 mV higher": [
        ({"cell1_v": 2.8, **REST}, 10**6, NORMAL),
        ({"cell1_v": 2.799999}, 143_999, NORMAL),
        ({}, 1, DO_OFF),
        ({"cell1_v": 2.9}, 10**6, DO_OFF),
        ({"cell1_v": 2.900001}, 0, NORMAL),
    ],
    "a charger below -0.7 V ends it at VUVP, and its current is not judged until then": [
        (EMPTY, 144_000, DO_OFF),
        ({"cell1_v": 2.8, "vm_v": -1}, 10**6, DO_OFF),
        ({"cell1_v": 2.800001, "vm_v": -0.7}, 10**6, DO_OFF),
        ({"vm_v": -0.700001}, 0, NORMAL),
    ],
    "it stays powered down while V- is within 1.3 V of the cell": [
        (EMPTY, 144_000, DO_OFF),
        ({"cell1_v": 3.5, "vm_v": 2.2}, 10**6, f"power_down {DO_OFF}"),
        ({"vm_v": 2.199999}, 0, NORMAL),
    ],
    "overdischarge's recovery is 8 ms": [
        (EMPTY, 144_000, DO_OFF),
        ({"cell1_v": 3.5}, 7999, DO_OFF),
        ({}, 1, NORMAL),
    ],
    "overcurrent takes 20 ms from VOCD, and ends 1 V below the cell": [
        ({"cell1_v": 3.5, "vm_v": 0.099999}, 10**6, NORMAL),
        ({"vm_v": 0.1}, 19_999, NORMAL),
        ({}, 1, OVERCURRENT),
        ({"vm_v": 2.500001}, 10**6, OVERCURRENT),
        ({"vm_v": 2.5}, 0, NORMAL),
    ],
    "overcurrent's recovery is 8 ms": [
        ({"vm_v": 0.2}, 20_000, OVERCURRENT),
        (REST, 7999, OVERCURRENT),
        ({}, 1, NORMAL),
    ],
    "a short takes 250 µs, and its recovery 8 ms": [
        ({"vm_v": 0.500001}, 249, NORMAL),
        ({}, 1, SHORT),
        (REST, 7999, SHORT),
        ({}, 1, NORMAL),
    ],
    "a short is timed from the overcurrent's start": [
        ({"vm_v": 0.1}, 200, NORMAL),
        ({"vm_v": 0.6}, 49, NORMAL),
        ({}, 1, SHORT),
    ],
    "a short that grows slowly out of an overcurrent is cut at once": [
        ({"vm_v": 0.5}, 5000, NORMAL),
        ({"vm_v": 0.500001}, 0, SHORT),
    ],
    "charge overcurrent takes 8 ms below VOCC, and ends above -40 mV": [
        ({"vm_v": -0.1}, 10**6, NORMAL),
        ({"vm_v": -0.100001}, 7999, NORMAL),
        ({}, 1, CHARGING),
        ({"vm_v": -0.04}, 10**6, CHARGING),
        ({"vm_v": -0.039999}, 0, NORMAL),
    ],
    "charge overcurrent's recovery is 8 ms": [
        ({"vm_v": -0.2}, 8000, CHARGING),
        (REST, 7999, CHARGING),
        ({}, 1, NORMAL),
    ],
    "a dead cell is not charged, and DO waits 10.8 ms after power": [
        ({"cell1_v": 0.639999, **REST}, 10**6, "zero_volt power_up"),
        ({"cell1_v": 0.64}, 10**6, "power_up co"),
        ({"cell1_v": 3.5}, 10_799, "power_up co"),
        ({}, 1, NORMAL),
    ],
}


@pytest.mark.parametrize("story", STORIES)
def test_story(make_chip, story):
    assert_story(make_chip("BQ29700"), STORIES[story])


def test_it_may_start_off_until_v_minus_is_taken_to_vss():
    chip = Protector(change_part(find_part("BQ29700"), {"starts_off": True}))
    assert_story(chip, [({}, 10**6, "first_connection co"), (REST, 20_000, NORMAL)])


@pytest.mark.parametrize("base", ["BQ29700", "DW01A"])
def test_verify_wakes_a_chip_that_starts_off(base):
    part = change_part(find_part(base), {"starts_off": True})
    assert {row.verdict for row in verify(Protector(part), part)} == {"pass"}


def test_an_overcurrent_names_its_limit():
    chip = Protector("BQ29700")
    chip.pulse("21ms", vm_v=0.2)
    assert chip.events[0].reason == "VM is at or above 100 mV and CO is on and DO is on"


def cell_at_edge(output, start_v, slope_v_per_s):
    chip = Protector("BQ29700")
    chip.set(cell1_v=start_v, **REST)
    chip.advance(2)
    before = chip.outputs[output]
    for step in range(1, 10_000):
        chip.set(cell1_v=(volts := start_v + slope_v_per_s * step / 1000))
        chip.advance("1ms")
        if chip.outputs[output] != before:
            return volts
    return None


@pytest.mark.parametrize(
    ("output", "start_v", "slope_v_per_s", "real_v", "tabled_v", "tolerance_v", "agrees"),
    [
        ("do", 3.0, -0.093, 2.804, 2.8 - 0.093 * 0.144, 0.05, True),
        ("do", 2.7, 0.092, 2.925, 2.9, 0.05 + 0.05, True),
        ("co", 4.2, 0.092, 4.435, 4.275 + 0.092 * 1.25, 0.01 + 0.092 * 0.25, True),
        ("co", 4.4, -0.104, 4.234, 4.175, 0.01 + 0.02, False),
    ],
    ids=["figure 9-3", "figure 9-2", "figure 9-6", "figure 9-7"],
)
def test_the_captured_ramps(output, start_v, slope_v_per_s, real_v, tabled_v, tolerance_v, agrees):
    """`real_v` is read off the figure, to 15 mV. The family's page gives the misses."""
    ours_v = cell_at_edge(output, start_v, slope_v_per_s)
    assert ours_v == pytest.approx(tabled_v, abs=0.0002)
    assert (abs(ours_v - real_v) <= tolerance_v + 0.015) == agrees


def test_the_captured_power_up():
    """Figures 9-4 and 9-5: COUT rises within 30 µs of the step, and DOUT after 10.8 ms."""
    chip = Protector("BQ29700")
    chip.set(cell1_v=0.24, **REST)
    chip.advance(1)
    chip.set(cell1_v=4.7)
    chip.advance("20ms")
    rises = [(edge.output, edge.t_us - 10**6) for edge in chip.edges if edge.level]
    assert rises == [("co", 0), ("do", 10_800)]
