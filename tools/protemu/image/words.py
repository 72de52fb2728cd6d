"""The loop's words for a family on a board: registers, scales, pin masks and the NTC's table."""

from array import array
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from protemu.boards.front_end import kind_of
from protemu.core.memory import family_words
from protemu.core.rule_table import NTC_UNITS_PER_OHM, rule_table
from protemu.parts.family import OUTPUTS, Family
from protemu.thermistor import ROOM_C
from protemu_fw import layout as at
from protemu_fw.scale import place_of, set_scale

Config = Mapping[str, Any]  # from `Board.firmware_config`

_NTC_NOISE_COUNTS = 8
_FINE_REACH_COUNTS = 30  # of sense: all that it can be off near 0 V, before calibration
_BOARD_OWN_PINS = at.INPUT_PINS[at.PIN_BITS :]


def engine_words(family: Family) -> "array[int]":
    """The first part of a board's one array, as each run of the family begins with it."""
    m = family_words(rule_table(family))
    m[at.LOOP_WORDS] = len(m)
    m[at.SAMPLED] = 1 << at.SENSE | 1 << at.VM
    return m


def loop_words(config: Config, family: Family, flashed: Family) -> "array[int]":
    """The second part of a board's array: the loop's words, which follow `engine_words`."""
    w = array("I", bytes(4 * at.LOOP_SIZE))
    w[at.CLOCK] = config["clock"]["register"]
    w[at.TRIP_STATES] = rule_table(family)["trips"]
    w[at.DROPS_VM_FROM] = _drops_vm_from(family)
    w[at.REPORTED] = at.BOTH_OFF | sum(OUTPUTS[pin] for pin in family.terminals.own_outputs)
    w[at.RING + at.ROOM] = at.FOREVER
    on_us, off_us = family.balance_us
    w[at.BALANCE_ON_US], w[at.BALANCE_TURN_US] = on_us, on_us + off_us
    _fill_channels(w, config, family)
    _fill_scan(w, config, second_vm(family))
    _fill_inputs(w, config, family)
    _fill_outputs(w, output_pins(config, family))
    for pin in family.terminals.active_low ^ flashed.terminals.active_low:
        w[at.DRIVEN] |= OUTPUTS[pin]  # it rests at the other level, so have the first step write it
    w[at.NTC_TABLE] = config["ntc_bias_ohm"] * NTC_UNITS_PER_OHM
    return w


def output_pins(config: Config, family: Family) -> dict[str, dict[str, Any]]:
    """The board's outputs, with the polarity that the family gives its own."""
    outputs = dict(config["outputs"])
    for pin in family.terminals.active_low & outputs.keys():
        own = outputs[pin]
        outputs[pin] = own | {"on": own["off"], "off": own["on"], "off_level": 1 - own["off_level"]}
    return outputs


def control_pins(config: Config, family: Family) -> dict[str, dict[str, Any]]:
    """The board's inputs. If ctlc shares the pin of ctl and both are needed, it takes thc_dx's."""
    pins, needed = dict(config["inputs"]["pins"]), family.pin_levels("runs").keys()
    are_wired = needed >= {"ctl", "ctlc"} and pins.keys() >= {"ctl", "ctlc", "thc_dx"}
    if are_wired and pins["ctl"]["pin"] == pins["ctlc"]["pin"] and "thc_dx" not in needed:
        pins["ctlc"] = pins["thc_dx"]
    return pins


def _drops_vm_from(family: Family) -> int:
    """The sense level above which an inferred VM copies sense.

    It is 0 V as a rule. A family with a charge limit on VM copies at every level, and one with
    high-side FETs at none.
    """
    if family.terminals.high_side:
        return at.FOREVER
    limits = (state.trigger for state in family.states if state.trigger and state.turns_off)
    return 0 if any(each.subject == "vm" and not each.upward for each in limits) else at.ZERO


def second_vm(family: Family) -> int:
    """The input that the family's second VM pin is, or 0."""
    sources = [test[2] for test in rule_table(family)["comparisons"]]
    return next((source for source in reversed(sources) if source in (at.VMD, at.CHI)), 0)


def _fill_channels(w: "array[int]", config: Config, family: Family) -> None:
    """Write each channel's words. An unwired one is still converted, and its count ignored."""
    adc, wiring = config["adc"], config["wiring"]
    w[at.ADC_SELECT], w[at.ADC_START] = adc["select"], adc["start"]
    w[at.ADC_STATUS], w[at.ADC_DONE] = adc["status"], adc["done"]
    scales = config["scales"] | dict.fromkeys(("ntc", "reference"), (0, at.NTC_FULL_SCALE))
    bands = config["noise_uv"] | {"ntc": _NTC_NOISE_COUNTS * 256, "reference": 0}
    room_ohm = family.terminals.thermistor.resistance_ohm(ROOM_C)
    resting = {"ntc": round(at.NTC_FULL_SCALE * room_ohm / (room_ohm + config["ntc_bias_ohm"]))}
    any_pin = next(iter(adc["channels"]))
    for name in at.CHANNEL_NAMES:
        channel, kind = place_of(name), kind_of(name)
        words = adc["channels"][wiring.get(name, any_pin)]
        w[channel + at.SELECT], w[channel + at.START] = words["select"], words["start"]
        w[channel + at.RESULT] = words["result"] if name in wiring or name != "vm" else 0
        address = config["mux"]["slots"].get(name, config["mux"]["addresses"][0])
        w[channel + at.ADDRESS_ONES], w[channel + at.ADDRESS_ZEROS] = address
        if name in wiring:
            set_scale(w, channel, *scales[kind])
            w[channel + at.STATED_BAND] = bands[kind]
            w[channel + at.IS_STEADY] = kind in ("cell", "ntc", "reference")
        elif name in config["resting"]:  # the board knows a healthy cell's level, from its part
            w[channel + at.BASE] = at.ZERO + resting.get(name, 0)


def _fill_scan(w: "array[int]", config: Config, vm2_feeds: int) -> None:
    feeds = {name: at.CELL_FEED + number for number, name in enumerate(at.CELL_NAMES)}
    feeds |= {"reference": 0, "ntc": at.NTC, "vm2": vm2_feeds or at.FAST_FEED}
    feeds |= {"sense_fine": at.SENSE}
    feeds |= {name: at.FAST_FEED for name in ("sense", "vm") if name in config["mux"]["slots"]}
    for name, following in pairwise([*feeds, "cell1"]):
        w[place_of(name) + at.FEEDS] = feeds[name]
        w[place_of(name) + at.NEXT_CHANNEL] = place_of(following)
    scan = {
        at.MUX_SET: config["mux"]["set"],
        at.MUX_CLEAR: config["mux"]["clear"],
        at.CHANNEL: at.FIRST_CELL_CHANNEL,
        at.STATED_NOISE: config["noise_counts"],
        at.LOWEST: at.FOREVER,
        at.REFERENCE_LOW: config["reference"][0],
        at.REFERENCE_HIGH: config["reference"][1],
        at.TAP_BELOW: at.ZERO + config["open_tap_uv"][0],
        at.TAP_ABOVE: at.ZERO + config["open_tap_uv"][1],
        at.FINE_REACH: _FINE_REACH_COUNTS * w[at.SENSE_CHANNEL + at.GAIN] >> 6,
    }
    for field, word in scan.items():
        w[at.SCAN + field] = word


def _fill_inputs(w: "array[int]", config: Config, family: Family) -> None:
    """A control pin that the board lacks is forced to the level that lets the chip run."""
    pins, runs = control_pins(config, family), family.pin_levels("runs")
    w[at.PORT] = config["inputs"]["register"]
    pair = at.PIN_MASKS
    for bit, name in enumerate(at.INPUT_PINS):
        if name in pins and (name in runs or name in _BOARD_OWN_PINS):
            w[pair], w[pair + 1] = pins[name]["mask"], 1 << bit
            w[at.PORT_MASK] |= pins[name]["mask"]
            pair += 2
        elif runs.get(name):
            w[at.FORCED_PINS] |= 0x101 << bit


def _fill_outputs(w: "array[int]", outputs: Mapping[str, Any]) -> None:
    for bit, name in enumerate(at.OUTPUT_PINS):
        if output := outputs.get(name):
            at_0, at_1 = ("on", "off") if at.BOTH_OFF >> bit & 1 else ("off", "on")
            w[at.WIRED] |= 1 << bit
            start = at.OUTPUT_WORDS + 4 * bit
            w[start : start + 4] = array("I", output[at_0] + output[at_1])
    w[at.DRIVEN] = at.BOTH_OFF
