"""Choose the columns for everything but time and cells: current, pins, temperature, levels."""

import re
from dataclasses import dataclass, field

import polars as pl

from protemu.errors import ProtemuError
from protemu.traces.roles.physics import PROBE_RANGE_C, counts
from protemu.traces.roles.request import Column, find_column, option
from protemu.traces.roles.sign import judge_sign
from protemu.traces.roles.survey import Survey
from protemu.traces.roles.unsigned import check_unsigned
from protemu.traces.roles.voltages import Voltages
from protemu.traces.spelling.headers import CURRENT_ROLES, LEVELS, PINS
from protemu.traces.spelling.units import UNITS
from protemu.traces.spelling.values import DISCHARGING, LEVEL_WORDS, shown
from protemu.traces.table import median

_SAME_CURRENT = 0.05  # fraction of the peak by which two readings of one current may differ
_IDLE_PROBE_C = (0.0, -40.0, -50.0, -55.0)


@dataclass
class Signals:
    """The columns behind each role, and how they are combined."""

    columns: dict[str, list[Column]] = field(default_factory=dict)
    current_sign: str | None = None
    is_sign_known: bool = False
    probe: str | None = None
    thresholds: dict[str, float] = field(default_factory=dict)

    def names(self) -> frozenset[str]:
        """The columns that these add to a batch."""
        return frozenset(batch_name(role) for role in self.columns if role != "direction")


def batch_name(role: str) -> str:
    if role in CURRENT_ROLES:
        return "current_ua"
    return f"{role}_uv" if role in PINS else {"temp": "temp_c", "ntc": "ntc_ohm"}.get(role, role)


def choose_signals(survey: Survey, voltages: Voltages) -> Signals:
    signals = Signals()
    _choose_current(survey, voltages, signals)
    for pin in PINS:
        for at, unit in survey.numeric(pin)[:1]:
            unit = unit or UNITS["v"]
            signals.columns[pin] = [Column(at, unit)]
            survey.readings.append(f"{pin} pin: column {survey.layout.label(at)}, in {unit.symbol}")
    _choose_temperature(survey, signals)
    for role in LEVELS:
        _choose_level(survey, role, signals)
    return signals


def _choose_current(survey: Survey, voltages: Voltages, signals: Signals) -> None:
    named = [role for role in CURRENT_ROLES if role in survey.request.columns]
    fitting = {role: own for role in named or CURRENT_ROLES if (own := survey.numeric(role))}
    if "current" in fitting:
        is_outdone = len(fitting) > 1 and survey.meanings[fitting["current"][0].at].is_foreign
        fitting = {r: columns for r, columns in fitting.items() if (r == "current") != is_outdone}
    found = {r: survey.likeliest(r, own, "current", _SAME_CURRENT) for r, own in fitting.items()}
    for role, column in found.items():
        if not survey.is_plain and role == "current" and not _direction(survey, column):
            check_unsigned(survey, role, column, pl.Series(survey.present(column)))
        signals.columns[role] = [_with_current_unit(survey, role, column, voltages)]
    if not found:
        if empty := survey.candidates("current"):
            survey.tally.add(f"There is no number in {survey.labels(empty)}, so no current.")
            survey.tally.unseen.add("current")
        return
    columns = [signals.columns[role][0] for role in found]
    where = f"{survey.labels(columns)}, in {columns[0].symbol}"
    where += "" if all(column.unit for column in found.values()) else " (assumed)"
    if len(found) == 2:
        survey.readings.append(f"current: {where}, the first charging and the second discharging")
        return
    role, column = next(iter(found)), columns[0]
    signals.columns = {"current": [column]}
    sign, why = survey.request.current_sign, "as given"
    if direction := _direction(survey, column):
        signals.columns["direction"] = [direction]
        survey.readings.append(f"current: {where}, signed by {survey.labels([direction])}")
        return
    if sign is None and survey.is_plain and role == "current":
        sign, why = "charge-positive", "as a plain trace has it"
    elif sign is None or not survey.is_plain:
        usual = "discharge-positive" if role == "discharge_current" else "charge-positive"
        sign, why = judge_sign(survey, column, voltages, usual)
    signals.current_sign, signals.is_sign_known = sign, why != "assumed"
    way = "charging" if sign == "charge-positive" else "discharging"
    survey.readings.append(f"current: {where}, positive while {way} ({why})")


def _with_current_unit(survey: Survey, role: str, column: Column, voltages: Voltages) -> Column:
    if column.unit:
        return column
    values = survey.present(column)
    peak = max(map(abs, values), default=0)
    # A logger that counts millivolts in whole numbers seldom does so with amperes.
    most_whole_a = 300 if all(c.unit == UNITS["v"] for c in voltages.columns[:1]) else 30
    if peak > 2000 or (peak > most_whole_a and all(value.is_integer() for value in values)):
        raise ProtemuError(
            f"{survey.labels([column])} has no unit and reaches {peak:g}; say which "
            f"it is with {option(role, [column], 'mA', '10mA', 'A')}"
        )
    return Column(column.at, UNITS["a"])


def _direction(survey: Survey, current: Column) -> Column | None:
    """The column that says `D` or `discharge`, where the current itself is never negative."""
    if "direction" in survey.request.columns:
        return next(iter(survey.candidates("direction")), None)
    if survey.is_plain or survey.request.current_sign:
        return None
    amounts = survey.excerpt.numbers(current.at)
    if any(amount and amount < 0 for amount in amounts):
        return None
    for column in survey.candidates("direction"):
        states = zip(survey.excerpt.texts(column.at), amounts, strict=True)
        if any(re.search(DISCHARGING, state) for state in {s for s, amount in states if amount}):
            return column
    return None


def _choose_temperature(survey: Survey, signals: Signals) -> None:
    wanted = (survey.request.probe or "").strip()
    if wanted.lower() == "none":
        return
    probes = [probe for probe in survey.numeric("temp") if not _is_counter(survey, probe)]
    thermistors = [] if wanted or survey.request.columns.get("temp") else survey.numeric("ntc")
    if thermistors:
        at, unit = thermistors[0].at, thermistors[0].unit or UNITS["ohm"]
        signals.columns["ntc"] = [Column(at, unit)]
        survey.readings.append(f"NTC: column {survey.layout.label(at)}, in {unit.symbol}")
        return
    if survey.layout.is_merged and not (wanted or survey.is_named("temp")):
        probes = _of_the_battery_first(survey, probes)
    trusted = survey.is_plain or (len(probes) == 1 and survey.is_named("temp"))
    live = [probe for probe in probes if trusted or _is_connected(survey, probe)]
    if wanted.lower() in ("hottest", "coldest") and live:
        signals.probe = wanted.lower()
        chosen = [probe for probe in live if survey.meanings[probe.at].rank < 4] or live
    elif wanted:
        chosen = [_named_probe(survey, wanted, sorted(probes))]
    else:
        chosen = live[:1]
    if not chosen:
        if probes:
            survey.readings.append(f"not used: {survey.labels(probes)}, with no probe connected")
        return
    assumed = "" if all(probe.unit for probe in chosen) else " (assumed)"
    chosen = [_with_temperature_unit(survey, probe) for probe in chosen]
    signals.columns["temp"] = chosen
    others = len(probes) - len(chosen)
    survey.readings.append(
        f"temperature: {f'the {signals.probe} of ' if signals.probe else ''}"
        f"{survey.labels(chosen)}, in {chosen[0].symbol}{assumed}, "
        "feeds the NTC" + (f" (the log has {others} more; see --probe)" if others > 0 else "")
    )


def _is_counter(survey: Survey, probe: Column) -> bool:
    """Whether a column such as `Cycle C` is a counter, and only its letter suggests degrees."""
    name, words = survey.layout.names[probe.at], survey.meanings[probe.at].family.split()
    is_stated = survey.layout.units[probe.at] or re.search(r"(?i)[(\[/°℃]|deg|celsius", name)
    is_named = {"temp", "ntc", "t"} & set(words) or "temp" in survey.request.columns
    return not (is_stated or is_named) and counts(survey, probe)


def _of_the_battery_first(survey: Survey, probes: list[Column]) -> list[Column]:
    """The probes, the battery's first: a bus or a home's export has those of many other things."""
    families = {probe: set(survey.meanings[probe.at].family.split()) for probe in probes}
    own = [probe for probe in probes if families[probe] & {"cell", "battery", "pack"}]
    if not own and len(set(map(frozenset, families.values()))) > 1:
        survey.tally.add(
            "No temperature's name says that it is the battery's; --probe picks the right one."
        )
    return own + [probe for probe in probes if probe not in own]


def _named_probe(survey: Survey, wanted: str, probes: list[Column]) -> Column:
    if re.fullmatch("[0-9]{1,4}", wanted):
        if 1 <= int(wanted) <= len(probes):
            return probes[int(wanted) - 1]
    elif (at := find_column(wanted, survey.layout)) is not None:
        return next((probe for probe in probes if probe.at == at), Column(at))
    listed = ", ".join(survey.layout.label(probe.at) for probe in probes) or "none"
    raise ProtemuError(f"there is no probe {shown(wanted)}; the log's probes are: {listed}")


def _is_connected(survey: Survey, probe: Column) -> bool:
    unit = probe.unit or UNITS["c"]
    degrees = [value * unit.scale + unit.offset for value in survey.present(probe)]
    if len(set(degrees)) == 1 and (degrees[0] in _IDLE_PROBE_C or degrees[0] > 3200):
        return False
    return any(value > PROBE_RANGE_C[0] for value in degrees)


def _with_temperature_unit(survey: Survey, probe: Column) -> Column:
    if not survey.is_plain:
        check_unsigned(survey, "temp", probe, pl.Series(survey.present(probe)))
    if probe.unit:
        return probe
    usual = median(survey.present(probe))
    if usual > 125:
        units = ["0.1C"] * (usual < 1250) + ["K"] * (230 < usual < 400)
        units += ["C@256"] * (200 < usual < 256)
        units += ["0.1K"] * (2300 < usual < 4000) + ["0.01C"] * (1250 <= usual < 12500)
        picks = [option("temp", [probe], unit) for unit in units]
        picks.append(option("ntc", [probe], "ohm"))
        raise ProtemuError(
            f"{survey.labels([probe])} has no unit and reads about {usual:g}; say "
            f"which it is with {' or '.join(picks)}, or leave it out with --probe none"
        )
    return Column(probe.at, UNITS["c"])


def _choose_level(survey: Survey, role: str, signals: Signals) -> None:
    for column in survey.candidates(role):
        numbers = survey.present(column)
        words = {text.lower() for text in survey.excerpt.texts(column.at)} - {""}
        is_logic = set(numbers) <= {0, 1} and bool(numbers or words & LEVEL_WORDS.keys())
        is_trusted = role in survey.request.columns or (survey.is_plain and bool(words))
        is_analog = role in ("co", "do") or role in survey.request.columns
        if not (is_logic or is_trusted or (is_analog and numbers)):
            continue
        signals.columns[role] = [column]
        how = "as 0 or 1"
        if is_analog:
            top = max(numbers, default=0)
            signals.thresholds[role] = max(top / 2, 0.5)
            how = how if is_logic else f"on above {signals.thresholds[role]:g}"
        survey.readings.append(f"{role}: {survey.labels([column])}, {how}")
        return
