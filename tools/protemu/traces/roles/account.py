"""Account for every column once the roles are given: none has two, and none is lost unsaid."""

from protemu.errors import ProtemuError
from protemu.shell import typed
from protemu.traces.roles.request import KINDS, Column, option, spelt
from protemu.traces.roles.survey import Survey
from protemu.traces.spelling.headers import SUBJECTS
from protemu.traces.spelling.values import shown

_MOST_LISTED = 4
_REPEATABLE = ("cells", "taps", "highest", "lowest", "current")


def account_for_columns(
    survey: Survey, roles: dict[str, list[Column]], unused: list[Column]
) -> None:
    layout = survey.layout
    taken: dict[int, str] = {}
    for role, columns in roles.items():
        for column in columns:
            if taken.setdefault(column.at, role) != role:
                raise ProtemuError(
                    f"column {layout.label(column.at)} cannot be both {taken[column.at]} "
                    f"and {role}; check --columns"
                )
        if KINDS[role] not in ("time", "level"):
            refuse_odd_units(survey, role, columns)
    spare = [Column(at) for at, name in enumerate(layout.names) if name and at not in taken]
    if survey.is_plain and spare:
        for column in spare:
            if (first := layout.names.index(layout.names[column.at])) in taken:
                place = layout.place(layout.header_line or 1, column.at)
                raise ProtemuError(f"{place} repeats column {first + 1}; remove or rename one")
        survey.tally.add(f"Not used: {_listed(survey, spare)}.")
    elif spare := [c for c in spare if c.at not in [slot.at for slot in unused]]:
        survey.readings.append(f"other columns, not replayed: {_listed(survey, spare)}")
        _tell_of_namesakes(survey, roles, spare)
        _tell_of_extremes(survey, roles, spare)


def refuse_odd_units(survey: Survey, role: str, columns: list[Column]) -> None:
    """A header that states a unit is never read in another, unless the user says which."""
    for column in columns:
        meaning = survey.meanings[column.at]
        name, units_row = survey.layout.names[column.at], survey.layout.units[column.at]
        is_stated = units_row or any(mark in name for mark in "([/")  # the A of "Cell A" is a name
        is_wrong = is_stated and meaning.unit and meaning.unit.kind != KINDS[role]
        if (meaning.odd_unit or is_wrong) and not survey.has_given_unit(column):
            stated = shown(meaning.odd_unit) if meaning.odd_unit else "its unit"
            raise ProtemuError(
                f"{survey.labels([column])}: {stated} is not a known unit of {KINDS[role]}; give "
                f"one, or a multiple of one, with {option(role, columns, 'UNIT')}"
            )


def _tell_of_namesakes(survey: Survey, roles: dict[str, list[Column]], spare: list[Column]) -> None:
    """Point out columns that have a used column's header and other readings."""
    names = survey.layout.names
    seconds = {names[column.at]: column for column in reversed(spare)}
    others: dict[str, list[Column]] = {}
    for role, columns in roles.items():
        twins = [seconds.get(names[column.at], column) for column in columns]
        is_open = role in _REPEATABLE and not survey.is_named(role)
        if is_open and any(map(survey.differ, columns, twins)):
            others[role] = twins
            if _reach_further(survey, twins, columns):
                survey.tally.unseen.add(SUBJECTS[role])
    if others:
        picks = ",".join(f"{role}={spelt(columns)}" for role, columns in others.items())
        where = "The log" if survey.layout.is_merged else f"Line {survey.layout.header_line}"
        survey.tally.add(
            f"{where} repeats the headers of the {' and '.join(others)} "
            f"over other readings. The first are replayed; "
            f"--columns {typed([picks])} takes the second."
        )


def _tell_of_extremes(survey: Survey, roles: dict[str, list[Column]], spare: list[Column]) -> None:
    """Point out a minimum or a maximum that goes beyond the one voltage that is replayed."""
    if len(own := roles.get("pack") or roles.get("cells") or []) != 1:
        return
    for column in spare:
        is_extreme = survey.meanings[column.at].role in ("lowest", "highest")
        is_setting = len(set(survey.present(column))) < 2
        if is_extreme and not is_setting and _reach_further(survey, [column], own):
            survey.tally.unseen.add("cells")
            survey.tally.add(
                f"The readings in {survey.labels([column])} go beyond those that are replayed; "
                f"{option('pack', [column])} replays them."
            )


def _reach_further(survey: Survey, these: list[Column], those: list[Column]) -> bool:
    ours, theirs = (
        [n for c in each for n in survey.present(c) if n] or [0] for each in (these, those)
    )
    slack = 0.02 * max(map(abs, theirs))
    return max(ours) > max(0, *theirs) + slack or min(ours) < min(theirs) - slack


def _listed(survey: Survey, spare: list[Column]) -> str:
    """The first few, beginning with those in volts or amperes, which may have been wanted."""

    def is_electrical(column: Column) -> bool:
        unit = survey.meanings[column.at].unit
        return unit is not None and unit.kind in ("voltage", "current")

    first = sorted(spare, key=is_electrical, reverse=True)[:_MOST_LISTED]
    more = f" and {len(spare) - len(first)} more" if len(spare) > len(first) else ""
    return ", ".join(survey.layout.label(column.at) for column in first) + more
