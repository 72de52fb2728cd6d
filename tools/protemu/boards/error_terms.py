"""What a reading's error is made of: as built, after two calibration points, and after a trim.

A trim is a further calibration point at the threshold itself. docs/boards.md explains each term.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from protemu.boards.board import Board
from protemu.boards.front_end import FrontEnd
from protemu.boards.mcus import COUNTS, WIDE_CODES

# The firmware's filter on slow channels has a weight w of 1/8, and passes sqrt(w / (2 - w)).
_FILTERED_NOISE = math.sqrt(1 / 15)
_NEAREST_ZERO_IN_NOISE = 1.5
_METER_ERROR, _METER_OFFSET_V = 1e-4, 20e-6  # of the meter that calibration relies on
_BOX_ERROR = 1e-3  # of the resistance box that stands in for the thermistor
_FINE_RAIL_COUNTS = 256  # the loop leaves out this much at each end of `sense_fine`
_POINTS_V = {"cell": (2.5, 4.25), "sense": (0, 1), "sense_fine": (0, 0.03)}
_POINTS_V |= {"vm": (0, 4), "vm2": (0, 4)}
_POINTS_OF_BIAS = 0.33, 2.7

Terms = dict[str, float]


class Budget(NamedTuple):
    channel: str
    in_range: bool
    uncalibrated: Terms
    two_point: Terms
    trimmed: Terms  # empty for sense and VM, which the loop has no time to trim

    def times(self, factor: float) -> "Budget":
        scaled = [{name: size * factor for name, size in each.items() if size} for each in self[2:]]
        return Budget(self.channel, self.in_range, *scaled)


def calibration_points(circuit: FrontEnd, kind: str) -> list[float]:
    """The two levels that fix a channel's gain and offset, in volts or ohms."""
    if kind == "ntc":
        return [fraction * circuit.ntc_bias_ohm for fraction in _POINTS_OF_BIAS]
    top_v, (low_v, high_v) = max(circuit.channels[kind].range_v), _POINTS_V[kind]
    if kind == "sense_fine":
        high_v = max(high_v, round(0.7 * top_v, 2))
    return [min(volts, round(0.85 * top_v, 2)) for volts in (low_v, high_v)]


def voltage_budget(board: Board, kind: str, volts: float, cells: int) -> Budget:
    circuit, adc = board.circuit, board.mcu.adc_errors
    path, noise_v, size_v = circuit.channels[kind], board.noise_v(kind), abs(volts)
    is_cell, is_fast = kind == "cell", kind in ("sense", "vm")
    count = abs(volts - path.range_v[0]) / path.count_v
    lasting = {
        "quantisation": path.count_v / 2,
        "noise": noise_v / 2 * (1 if is_fast else _FILTERED_NOISE),
        "reference drift": size_v * circuit.reference_drift,
        "front-end drift": path.drift_v + size_v * path.gain_drift,
        "leakage": circuit.leakage_v(kind),
        "common mode": size_v * (cells - 1) * path.common_mode if is_cell else 0,
        "moved from zero": 0 if is_cell else max(_NEAREST_ZERO_IN_NOISE * noise_v - size_v, 0),
    }
    curvature = {"INL": adc.inl * path.count_v, "wide codes": adc.wide_codes * path.count_v}
    uncalibrated = {
        "offset": path.offset_v + adc.offset * path.count_v,
        "gain": size_v * path.gain_error + adc.gain_at_full_scale * count / COUNTS * path.count_v,
        "reference": size_v * circuit.reference_error,
        **curvature,
        **lasting,
    }
    meter = {"meter": _METER_OFFSET_V + size_v * _METER_ERROR}
    # The two points lie on the same crooked curve. Beyond them, their errors are magnified.
    low_v, high_v = calibration_points(circuit, kind)
    fraction = (volts - low_v) / (high_v - low_v) if high_v > low_v else 0
    weight = 1 + abs(fraction) + abs(1 - fraction)
    two_point = meter | {name: weight * size for name, size in curvature.items()} | lasting

    margin_v = sum(uncalibrated.values())
    wide_v = _wide_code_counts(board, count, margin_v / path.count_v) * path.count_v
    trimmed = {} if is_fast else meter | {"wide codes": wide_v} | lasting
    margin_v += _FINE_RAIL_COUNTS * path.count_v * (kind == "sense_fine")
    lowest, highest = sorted(path.range_v)
    if is_cell:
        lowest, highest = max(lowest, circuit.open_tap_v[0]), min(highest, circuit.open_tap_v[1])
    in_range = lowest + margin_v < volts < highest - margin_v
    return Budget(kind, in_range, uncalibrated, two_point, trimmed).times(1)


def ntc_budget(board: Board, ohms_at: Callable[[float], float], value: float) -> Budget:
    """An NTC threshold's errors. The reference cancels; two points are given no credit."""
    circuit, adc = board.circuit, board.mcu.adc_errors

    def count_at(level: float) -> float:
        return COUNTS * ohms_at(level) / (ohms_at(level) + circuit.ntc_bias_ohm)

    count, step = count_at(value), 1e-4 * max(abs(value), 1)
    counts_per_unit = abs(count_at(value + step) - count_at(value - step)) / (2 * step)
    if not counts_per_unit:  # past the end of the thermistor's table
        return Budget("ntc", False, {}, {}, {})
    per_fraction = count * (1 - count / COUNTS)  # counts for each fraction of either resistance
    leakage_v = circuit.leakage_a * circuit.ntc_bias_ohm * count / COUNTS * ("ntc" in circuit.slots)
    lasting = {
        "quantisation": 0.5,
        "noise": adc.noise_peak_to_peak / 2 * _FILTERED_NOISE,
        "leakage": leakage_v / circuit.reference_v * COUNTS,
        "bias resistor": circuit.ntc_bias_error * per_fraction,
    }
    as_built = {
        "offset": adc.offset,
        "gain": adc.gain_at_full_scale * count / COUNTS,
        "INL": adc.inl,
        "wide codes": adc.wide_codes,
        **lasting,
    }
    wide = _wide_code_counts(board, count, sum(as_built.values()))
    trimmed = {"resistance box": _BOX_ERROR * per_fraction, "wide codes": wide, **lasting}
    budget = Budget("ntc", 0 < count < COUNTS - 1, as_built, as_built, trimmed)
    return budget.times(1 / counts_per_unit)


def _wide_code_counts(board: Board, count: float, uncertainty: float) -> float:
    """The error from a wide ADC code near `count`. No calibration can find a level inside one."""
    width = 2 * board.mcu.adc_errors.wide_codes
    return width * any(abs(count - code) <= uncertainty + width for code in WIDE_CODES)
