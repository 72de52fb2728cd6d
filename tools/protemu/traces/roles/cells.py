"""Find the columns of separate cells."""

from itertools import pairwise

from protemu.errors import ProtemuError
from protemu.traces.roles.physics import adds_up, are_cells, are_taps, oscillates, packs
from protemu.traces.roles.request import Column, list_columns, option
from protemu.traces.roles.survey import Survey
from protemu.traces.roles.volts import DEAD_V, level, volts
from protemu.traces.table import median

_VAGUE_RANK = 3  # of headers such as V1, which do not say "cell"


def numbered(survey: Survey, role: str) -> list[Column]:
    """The likeliest family of headers that differ only in their number, in that order."""
    found = survey.candidates(role)
    if role in survey.request.columns or not found:
        return found
    families: dict[str, dict[tuple[int, ...], Column]] = {}
    for column in found:
        meaning = survey.meanings[column.at]
        first = families.setdefault(meaning.family, {}).setdefault(meaning.number, column)
        if first is not column and survey.is_plain:
            place = survey.layout.place(survey.layout.header_line or 1, column.at)
            raise ProtemuError(f"{place} repeats column {first.at + 1}; remove or rename one")
    ordered = {name: [each[n] for n in sorted(each)] for name, each in families.items()}
    if survey.is_plain:
        columns = ordered.get("cell", [])
    else:
        columns = _likeliest(survey, role, list(ordered.values()))
    numbers = [survey.meanings[column.at].number for column in columns]
    for before, after in pairwise([(0,)] * (survey.is_plain and (0,) not in numbers) + numbers):
        if len(before) == len(after) == 1 and after[0] != before[0] + 1:
            missing = f"cell{before[0] + 1}_v" if survey.is_plain else f"cell {before[0] + 1}"
            raise ProtemuError(
                f"the column for {missing} is missing: {list_columns(survey.layout)}. "
                f"To go on without it, use {option(role, columns)}"
            )
    return columns


def _likeliest(survey: Survey, role: str, families: list[list[Column]]) -> list[Column]:
    def doubt(family: list[Column]) -> tuple[int, ...]:
        meaning = survey.meanings[family[0].at]
        is_dead = all(level(survey, column) <= 1 for column in family)
        vague = meaning.rank >= _VAGUE_RANK
        fits = adds_up(survey, family) and not (vague and len(family) == 1)
        words = len(meaning.family.split())
        return is_dead, not fits, meaning.is_foreign, vague, -len(family), meaning.rank, words

    best, *others = sorted(families, key=doubt)
    is_dead, unconfirmed, is_foreign, is_vague, *_ = doubt(best)
    if {n for column in best if not column.unit for n in survey.present(column) if n} == {1}:
        return []  # flags, such as which cells are balancing
    if unconfirmed and (is_vague or is_foreign):
        levels = [found for column in best if (found := volts(survey, column)) > DEAD_V]
        fit = are_cells(levels) or are_taps(levels)
        if packs(survey) and (is_foreign or len(best) == 1 or not fit):
            return []  # auxiliary inputs or commands, beside the battery's own voltage
        if not fit and levels and (is_foreign or median(levels) < 1):
            return []
        if is_foreign and levels:
            raise ProtemuError(
                f"{survey.labels(best)} may not be the battery's cells; if they are, say so with "
                + option(role, best)
            )
    for other in others:
        if doubt(other) == doubt(best) and not is_dead and any(map(survey.differ, best, other)):
            raise ProtemuError(
                f"two sets of columns could be the cells; use {option(role, best)} for "
                f"{survey.labels(best)}, or {option(role, other)} for {survey.labels(other)}"
            )
    return best


def channels(survey: Survey) -> list[Column]:
    """An instrument's unnamed inputs that read like taps or cells, where no header names any."""
    found = survey.numeric("pack")  # several headers may just say "Volt"
    names = {survey.layout.names[column.at] for column in found}
    is_bare = all(not survey.meanings[column.at].family for column in found)
    if len(found) == 1 or not (is_bare or len(names) == 1):
        return []
    found = found or survey.numeric("channel")
    # Sense stays near 0 V, and a gate that switches goes there.
    steady = [c for c in found if min(survey.present(c), default=0) * c.scale > 1]
    levels = [level(survey, column) * column.scale for column in steady]
    if not are_taps(levels):
        steady = [c for c, usual in zip(steady, levels, strict=True) if are_cells([usual])]
    if all(oscillates(survey, column) for column in steady):
        return []
    like = [c for c in found if c in steady or are_cells([volts(survey, c)])]
    warning = (
        f"No header names a cell, so the cells are taken from {survey.labels(steady)} by "
        "their voltage."
    )
    if fallen := [column for column in like if column not in steady]:
        warning += (
            f" A fall below 1 V rules out {survey.labels(fallen)}; if that is a cell's, use "
            f"{option('cells', like)}."
        )
        survey.tally.unseen.add("cells")
    survey.tally.add(warning)
    return steady
