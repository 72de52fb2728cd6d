"""The electrical table that `verify` fills in."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from protemu.quantities import counted, format_quantity
from protemu.terminal import columns

FORMAT_VERSION = 1  # of the JSON, and so of a record
PASS, MISS, NOT_OBSERVABLE = "pass", "miss", "not observable"


@dataclass(frozen=True)
class Row:
    """One measurement, in `unit`. `min` and `max` are None where the datasheet states none."""

    name: str
    symbol: str
    unit: str
    min: float | None
    max: float | None
    verdict: str
    cell: int | None = None
    measured: float | None = None
    uncertainty: float | None = None  # the rig's resolution plus what the search left open
    note: str = ""
    marginal: bool = False  # within its uncertainty, it could lie on either side of a limit


def guard_banded(rows: Sequence[Row]) -> list[Row]:
    return [replace(row, verdict=MISS) if row.marginal else row for row in rows]


def as_cells(rows: Sequence[Row]) -> list[list[str]]:
    lines = [["parameter", "symbol", "cell", "min", "measured", "max", "±", "verdict"]]
    for row in rows:
        figures = (
            figure(each, row.unit) for each in (row.min, row.measured, row.max, row.uncertainty)
        )
        verdict = (
            row.verdict.upper() if row.verdict == MISS else row.verdict
        ) + ", marginal" * row.marginal
        verdict += f": {row.note}" if row.note else ""
        lines.append([row.name, row.symbol, str(row.cell or ""), *figures, verdict])
    return lines


def tally(rows: Sequence[Row]) -> str:
    counts, marginal = Counter(row.verdict for row in rows), sum(row.marginal for row in rows)
    text = ", ".join(f"{counts[verdict]} {verdict}" for verdict in (PASS, MISS, NOT_OBSERVABLE))
    return text + f"; {counted(marginal, 'row')} marginal" * bool(marginal)


def as_text(rows: Sequence[Row]) -> Iterator[str]:
    yield from (*columns(as_cells(rows)), "", tally(rows))


def figure(value: float | None, unit: str) -> str:
    if value is None:
        return "-"
    return format_quantity(round(value, 6), unit) if unit else f"{value:.5f}"
