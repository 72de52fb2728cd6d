"""What a column's values say of it as a voltage: its usual reading and its unit."""

from protemu.errors import ProtemuError
from protemu.traces.roles.request import Column, option
from protemu.traces.roles.survey import Survey
from protemu.traces.spelling.units import UNITS, MeasureUnit
from protemu.traces.table import median

DEAD_V = 0.1
NO_READING = (65535.0, 65.535, 65.53, 65.54, 655.35, 6553.5, 32767.0)
HIGHEST_CELL_V = 5.5
USUAL_CELL_V = (2.0, 4.6)


def with_units(survey: Survey, role: str, columns: list[Column]) -> list[Column]:
    """Fill in a missing unit from the size of the values, and refuse one that they belie."""
    if survey.is_plain and all(column.unit for column in columns):
        return columns
    levels = [usual for column in columns if (usual := level(survey, column))]
    usual = min(levels) if levels and max(levels) < 30 * min(levels) else median(levels)
    guess: MeasureUnit | None = _by_size(usual)
    # These could as well be steps of 10 mV.
    if 1000 < usual < 2000 or (5500 < usual < 6000 if role == "pack" else 100 < usual <= 1000):
        guess = None
    for column in columns:
        own = level(survey, column)
        read_v = own * abs((column.unit or guess or UNITS["v"]).scale)
        belied = read_v > 1500 or (own > 1 and read_v < 0.01 and usual < 10)
        if belied or not (column.unit or guess):
            at = next(i for i, n in enumerate(survey.excerpt.numbers(column.at)) if n == own)
            line = survey.excerpt.lines[at] or survey.layout.first_line
            said = f"is not a voltage in {column.unit.symbol}" if column.unit else "has no unit"
            likely = ["10mV"] if 100 < own <= 1000 else [_by_size(own).symbol]
            if role == "pack" and 1000 < own < 6000:  # a header that says volts means no dead cell
                likely = [*likely * (own > 2000 or not column.unit), "10mV"]
            picks = option(role, columns, *likely)
            if role == "highest":
                lowest = f"lowest={columns[1].at + 1}:{likely[0]}"
                picks = f"{option(role, columns[:1], likely[0])},{lowest}"
            raise ProtemuError(
                f"{survey.layout.place(line, column.at)}: {own:g} {said}; "
                f"if the unit is {' or '.join(likely)}, say so with {picks}"
            )
    return [Column(column.at, column.unit or guess) for column in columns]


def level(survey: Survey, column: Column) -> float:
    """A column's usual reading, as written, leaving out those that mean no reading."""
    return median([n for n in survey.present(column) if n > 0 and n not in NO_READING])


def is_unused(survey: Survey, column: Column) -> bool:
    return all(abs(n * column.scale) < DEAD_V or n in NO_READING for n in survey.present(column))


def volts(survey: Survey, column: Column) -> float:
    """A column's usual reading in volts, going by its size where it has no unit."""
    usual = level(survey, column)
    return usual * abs((column.unit or _by_size(usual)).scale)


def _by_size(usual: float) -> MeasureUnit:
    return UNITS["uv" if usual > 1e6 else "mv" if usual > 1000 else "v"]
