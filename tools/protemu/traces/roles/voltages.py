"""Choose the columns that give the cell voltages, and tell their form."""

from dataclasses import dataclass, field

from protemu.errors import ProtemuError
from protemu.traces.roles import physics
from protemu.traces.roles.cells import channels, numbered
from protemu.traces.roles.hints import cells_hint
from protemu.traces.roles.request import Column, list_columns, option, pick_cells
from protemu.traces.roles.survey import Survey
from protemu.traces.roles.volts import HIGHEST_CELL_V, is_unused, volts, with_units
from protemu.traces.spelling.headers import VOLTAGE_ROLES
from protemu.traces.table import median

_SAME_VOLTAGE = 0.05  # fraction by which two readings of one pack may differ


@dataclass
class Voltages:
    """`form` is cells, taps, extremes (highest, then lowest), single, pack or none."""

    form: str
    columns: list[Column]
    picked: list[int] = field(default_factory=list)  # positions in `columns`
    unused: list[Column] = field(default_factory=list)
    suggested_cells: int | None = None
    typical_v: float = 0.0
    top_first: bool = False  # of taps: the first is the whole stack
    pack: Column | None = None  # the voltage that the cells add up to


def choose_voltages(survey: Survey, use_cells: str | None) -> Voltages:
    named = [role for role in VOLTAGE_ROLES if survey.request.columns.get(role)]
    for role in named or VOLTAGE_ROLES:
        if role in ("cells", "taps") and (columns := numbered(survey, role)):
            if voltages := _separate(survey, role, columns, use_cells):
                return voltages
        elif role == "highest" and (pair := physics.extremes(survey)):
            return _stand_in(survey, with_units(survey, "highest", pair), use_cells)
        elif role == "pack" and not named and (columns := channels(survey)):
            if voltages := _separate(survey, "cells", columns, use_cells):
                return voltages
        elif role == "pack" and (columns := _pack(survey)):
            return _stand_in(survey, columns, use_cells)
    has_gate = survey.candidates("co") or survey.candidates("do")
    if not named and (survey.numeric("sense") or (survey.is_named("current") and has_gate)):
        survey.tally.add(
            "The log has no cell or pack voltage, so the cells are taken as healthy and their "
            "limits are not judged."
        )
        return Voltages("none", [])
    scope = ". For a capture of only a shunt and a gate, use --columns sense=COLUMN,do=COLUMN"
    raise ProtemuError(
        f"no column holds a cell voltage, such as cell1_v: {list_columns(survey.layout)}. "
        f"Name the cells with {cells_hint(survey)}, or the pack with --columns pack=COLUMN"
        + (scope if survey.numeric("channel") else "")
    )


def _pack(survey: Survey) -> list[Column]:
    found = survey.numeric("pack")
    if survey.is_named("pack"):
        return with_units(survey, "pack", found)
    foreign = [column for column in found if survey.meanings[column.at].is_foreign]
    own = physics.packs(survey)
    # A vague name is no surer than that of a supply.
    is_plain = any(not survey.meanings[column.at].is_vague for column in own)
    if not (found := physics.living(survey, own + foreign * (not is_plain))):
        return []
    best = survey.likeliest("pack", found, "voltage", _SAME_VOLTAGE)
    columns = with_units(survey, "pack", [best])
    if fault := physics.no_battery(survey, columns[0]):
        raise ProtemuError(
            f"{survey.labels(columns)} {fault}, which is no lithium cell's voltage; to replay it "
            f"all the same, use {option('pack', columns)}"
        )
    return columns


def _separate(
    survey: Survey, role: str, columns: list[Column], use_cells: str | None
) -> Voltages | None:
    columns = with_units(survey, role, columns)
    unused = [] if survey.is_plain else [c for c in columns if is_unused(survey, c)]
    if len(unused) == len(columns):
        if role in survey.request.columns:
            raise ProtemuError(f"no voltage is in {survey.labels(columns)}; check --columns")
        survey.readings.append(f"not used: {survey.labels(columns)}, with no reading")
        return None
    slots = columns
    columns = [column for column in slots if column not in unused]
    is_stated = survey.is_plain and role == "cells"
    levels = [0.0] if is_stated else [volts(survey, column) for column in columns]
    pack = physics.check_sum(survey, role, columns)
    top_first = physics.are_taps(levels) and levels[0] > levels[-1]
    if physics.are_taps(levels) and not survey.is_plain:
        role = "taps"
    elif role not in survey.request.columns and max(levels) - min(levels) < 1:
        role = "cells"  # whatever they are called, taps would rise
    if len(columns) == 1:
        voltages = _stand_in(survey, columns, use_cells)
    else:
        if role == "cells" and not survey.is_plain and median(levels) > HIGHEST_CELL_V:
            raise ProtemuError(
                f"{survey.labels(columns)} read about {median(levels):g} V, which is no cell's "
                "voltage; name the cells and their unit with --columns cells=FIRST-LAST:UNIT, or "
                "one pack with --columns pack=COLUMN"
            )
        picked = pick_cells(use_cells, len(columns)) if use_cells else list(range(len(columns)))
        voltages = Voltages(role, columns, picked, top_first=top_first, pack=pack)
        shown = [columns[at] for at in picked]
        how = ", as taps: each less the one below" if role == "taps" else ""
        part = f" (of {len(columns)} in the log)" if len(picked) < len(columns) else ""
        survey.readings.append(
            f"{len(picked)} cell{'s' * (len(picked) > 1)}{part}: {survey.labels(shown)}, "
            f"in {_symbols(shown)}{how}"
        )
    if unused:
        survey.readings.append(f"unused slots: {survey.labels(unused)}, with no reading")
        if inner := [c for c in unused if 0 < slots.index(c) < slots.index(columns[-1])]:
            survey.tally.add(
                f"There is never a reading in {survey.labels(inner)}, between cells that have "
                "one. It is taken for an unused slot, but could be a dead cell or an open tap."
            )
            if not physics.adds_up(survey, columns):
                survey.tally.unseen.add("cells")
    voltages.unused = unused
    return voltages


def _stand_in(survey: Survey, columns: list[Column], use_cells: str | None) -> Voltages:
    usual = sum(volts(survey, column) for column in columns) / len(columns)
    where = f"{survey.labels(columns)}, in {_symbols(columns)}"
    if use_cells and use_cells.strip() != "1":
        raise ProtemuError("--use-cells needs a column for each cell, so leave it out for this log")
    if len(columns) == 2 and usual > HIGHEST_CELL_V:
        raise ProtemuError(
            f"{survey.labels(columns)} read about {usual:g} V, which is no cell's voltage; "
            f"replay the pack's lowest with {option('pack', columns[1:])}, or its highest with "
            + option("pack", columns[:1])
        )
    if len(columns) == 2:
        ratios = [volts(survey, c) / (usual or 1) for c in survey.numeric("pack")]
        count = next((round(n) for n in ratios if 1.5 < n < 300 and abs(n - round(n)) < 0.3), None)
        survey.readings.append(f"highest and lowest cell: {where}")
        survey.tally.add(
            "The log has only the highest and lowest cell. They are replayed as the first and "
            "last cell with the rest midway, so cell numbers are not the pack's own."
        )
        return Voltages("extremes", columns, suggested_cells=count)
    if usual > HIGHEST_CELL_V and not survey.is_plain:
        survey.readings.append(f"pack voltage: {where}")
        return Voltages("pack", columns, typical_v=usual)
    survey.readings.append(f"one cell: {where}")
    return Voltages("single", columns)


def _symbols(columns: list[Column]) -> str:
    return " and ".join(dict.fromkeys(column.symbol for column in columns if column.unit))
