"""What a role implies of a column's readings, whatever the logger. A name only proposes a role.

Cells lie in a cell's range and add up to the pack. The highest is not below the lowest. A battery's
voltage answers its current, a live signal moves, and a temperature is no counter.
"""

from itertools import pairwise, product
from math import log10
from statistics import correlation

from protemu.errors import ProtemuError
from protemu.traces.roles.request import Column, option
from protemu.traces.roles.survey import Survey
from protemu.traces.roles.volts import (
    DEAD_V,
    HIGHEST_CELL_V,
    NO_READING,
    USUAL_CELL_V,
    level,
    volts,
)
from protemu.traces.spelling.headers import CURRENT_ROLES
from protemu.traces.spelling.units import UNITS
from protemu.traces.table import median

PROBE_RANGE_C = (-80.0, 300.0)
_PLAIN_PACK_RANK = 1
_PARTED_ROWS = 3  # the pack and the cells may be read a row or two apart
_FEWEST_ROWS = 8  # to say that one signal follows another


def are_cells(levels: list[float]) -> bool:
    return USUAL_CELL_V[0] < median(levels) < USUAL_CELL_V[1]


def are_taps(levels: list[float]) -> bool:
    """Whether each is one cell above the one before, counted from either end."""
    rises = (
        all(1 < above - below < HIGHEST_CELL_V for below, above in pairwise([0.0, *way]))
        for way in (levels, levels[::-1])
    )
    return any(rises) and max(levels, default=0) > HIGHEST_CELL_V


def oscillates(survey: Survey, column: Column) -> bool:
    """Whether it swings to and fro by more than a load would move a cell."""
    values = [value * column.scale for value in survey.present(column)]
    middle = (min(values) + max(values)) / 2
    crossings = sum((a > middle) != (b > middle) for a, b in pairwise(values))
    return max(values) - min(values) > 1.5 and crossings >= 4


def counts(survey: Survey, column: Column) -> bool:
    """Whether it never falls, and holds whole numbers or runs past any temperature."""
    values = survey.present(column)
    is_whole = all(n.is_integer() for n in values)
    return values == sorted(values) and (is_whole or values[-1] > PROBE_RANGE_C[1])


def packs(survey: Survey) -> list[Column]:
    """The columns that may be the battery's voltage, going by name and values."""
    found = []
    for column in survey.numeric("pack"):
        values, meaning = survey.present(column), survey.meanings[column.at]
        says_volts = column.unit or {"volt", "v", "u"} & set(meaning.family.split())
        is_percent = not says_volts and all(n.is_integer() and n <= 100 for n in values)
        if level(survey, column) and not is_percent and not meaning.is_foreign:
            found.append(column)
    return [column for column in found if volts(survey, column) > 1] or found  # not a shunt's


def no_battery(survey: Survey, column: Column) -> str | None:
    """Why a voltage cannot be a lithium battery's."""
    scale = volts(survey, column) / (level(survey, column) or 1)
    values = [value * scale for value in survey.present(column)]
    if max(values, default=0) < 1.5 or median([value for value in values if value]) <= 0:
        return f"reads about {median(values):.3g} V"
    if oscillates(survey, column) and sum(value < 1 for value in values) > len(values) / 10:
        return f"swings to and fro between {min(values):.3g} and {max(values):.3g} V"
    return None


def living(survey: Survey, found: list[Column]) -> list[Column]:
    """The columns that can be the battery's voltage. One that responds to the current wins."""
    found = [column for column in found if not no_battery(survey, column)] or found
    currents = [column for role in CURRENT_ROLES for column in survey.numeric(role)]
    if len(found) < 2:
        return found
    answers = [max((_answer(survey, v, c) for c in currents), default=0) for v in found]
    if max(answers) < 0.8:
        return found
    return [column for column, answer in zip(found, answers, strict=True) if answer > 0.3]


def _answer(survey: Survey, voltage: Column, current: Column) -> float:
    rows = zip(*(survey.excerpt.numbers(each.at) for each in (voltage, current)), strict=True)
    pairs = [(v, amperes) for v, amperes in rows if v and amperes is not None]
    both = [list(each) for each in zip(*pairs, strict=True)]
    moves = len(pairs) >= _FEWEST_ROWS and all(len(set(each)) > 1 for each in both)
    return abs(correlation(both[0], both[1])) if moves else 0


def extremes(survey: Survey) -> list[Column]:
    """The highest and lowest cell, if two columns can be those."""

    def doubt(pair: tuple[Column, Column]) -> tuple[bool, bool, int]:
        high, low = levels = [volts(survey, column) for column in pair]
        is_fixed = [len(set(survey.present(column))) == 1 for column in pair]
        fits = high >= low and all(are_cells([each]) for each in levels)
        return not fits, any(is_fixed), sum(survey.meanings[column.at].rank for column in pair)

    def readings(role: str) -> list[Column]:
        """Without the columns that say which cell it is."""
        found = ((c, survey.present(c)) for c in survey.numeric(role))
        return [c for c, own in found if c.unit or not all(n.is_integer() and n < 100 for n in own)]

    if not (pairs := sorted(product(readings("highest"), readings("lowest")), key=doubt)):
        return []
    best = pairs[0]
    rivals = [p for p in pairs if doubt(p) == doubt(best) and not doubt(p)[0]]
    names = {tuple(survey.layout.names[c.at] for c in p): p for p in reversed(rivals)}
    differ = (survey.differ(best[n], pair[n], 0.01) for pair in names.values() for n in (0, 1))
    if len(names) > 1 and any(differ):
        picks = (
            f"{option('highest', [high])},lowest={low.at + 1} for {survey.labels([high, low])}"
            for high, low in reversed(names.values())
        )
        raise ProtemuError(
            f"several columns could be the highest and lowest; use {', or '.join(picks)}"
        )
    if survey.is_named("highest") or not (whole := packs(survey)):
        return list(best)
    # Beside a plain voltage, these may be its own extremes, or the limits that a test was given.
    says_cell = all("cell" in survey.meanings[column.at].family for column in best)
    is_fixed = [len(set(survey.present(c))) == 1 for c in (whole[0], *best)]
    is_setting = not is_fixed[0] and all(is_fixed[1:])
    is_own = any(1.5 * volts(survey, column) > volts(survey, whole[0]) for column in best)
    return [] if not says_cell and (is_setting or is_own) else list(best)


def adds_up(survey: Survey, cells: list[Column]) -> bool:
    """Whether some pack voltage is the sum of these cells, to within half a cell."""
    return any(_is_sum(survey, cells, pack) for pack in packs(survey))


def _total(survey: Survey, cells: list[Column]) -> tuple[float, int]:
    levels = [found for column in cells if (found := volts(survey, column)) > DEAD_V]
    return max(levels) if are_taps(levels) else sum(levels), len(levels) or 1


def _is_sum(survey: Survey, cells: list[Column], pack: Column) -> bool:
    total, count = _total(survey, cells)
    scales = [pack.scale] if pack.unit else [1, 0.1, 0.01, 1e-3, 1e-6]
    allowed = total * max(0.45 / count, 0.02)
    return any(abs(level(survey, pack) * scale - total) < allowed for scale in scales)


def check_sum(survey: Survey, role: str, cells: list[Column]) -> Column | None:
    """The pack column that the cells add up to. A mismatch raises, unless they were named."""
    plain = [pack for pack in packs(survey) if survey.meanings[pack.at].rank <= _PLAIN_PACK_RANK]
    # A lower one is a mean, or one cell.
    plain = [pack for pack in plain if volts(survey, pack) > HIGHEST_CELL_V]
    if survey.is_plain or not plain:
        return None
    if adds_up(survey, cells):
        pack = next((pack for pack in plain if _is_sum(survey, cells, pack)), None)
        return pack and _follow_sum(survey, cells, pack)
    fault = (
        f"he cells in {survey.labels(cells)} add up to {_total(survey, cells)[0]:.3g} V, but "
        f"{survey.labels(plain[:1])} reads {volts(survey, plain[0]):.3g} V"
    )
    if not survey.is_named(role):
        raise ProtemuError(
            f"t{fault}; replay those cells with {option(role, cells)}, or the pack with "
            + option("pack", plain[:1])
        )
    survey.tally.add(f"T{fault}.")
    return None


def _follow_sum(survey: Survey, cells: list[Column], pack: Column) -> Column:
    """The pack, with its unit. Warns where the cells stay above it, as stale readings do."""
    total, count = _total(survey, cells)
    to_volts = 10 ** round(log10(total / level(survey, pack)))
    rows = zip(*(survey.excerpt.numbers(column.at) for column in (pack, *cells)), strict=True)
    are_tapped = total < 0.9 * sum(volts(survey, column) for column in cells)
    run = 0
    for line, (whole, *each) in zip(survey.excerpt.lines, rows, strict=True):
        if not whole or any(n is None or n in NO_READING for n in each):
            continue
        read = [(n or 0) * column.scale for n, column in zip(each, cells, strict=True)]
        summed, whole = max(read) if are_tapped else sum(read), whole * to_volts
        # Behind an open FET the pack reads next to nothing, and that says nothing of the cells.
        run = run + 1 if total / 2 < whole < summed - total * max(0.2 / count, 0.02) else 0
        if run == _PARTED_ROWS:
            survey.tally.add(
                f"The cells add up to {summed:.3g} V {f'on line {line}' if line else 'further on'}"
                f", but {survey.labels([pack])} reads {whole:.3g} V. If their readings are stale, "
                "a trip would not show."
            )
            break
    return Column(pack.at, UNITS["v"]._replace(scale=to_volts))
