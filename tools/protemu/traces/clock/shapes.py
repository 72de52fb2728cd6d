"""The ways in which a log's columns can spell a time."""

import re
from itertools import pairwise

from protemu.traces.roles.request import Column
from protemu.traces.roles.survey import Survey
from protemu.traces.spelling import stamps
from protemu.traces.spelling.values import to_number

FIELDS = (
    "year jahr",
    "month monat",
    "day tag",
    "hour hours hr hh h stunde",
    "minute minutes min mm",
    "second seconds sec ss s sekunde",
)


def shape_of(survey: Survey, at: int) -> str | None:
    """What a column's first values are: `number`, `date`, a `dated` time or an `undated` one."""
    shapes: list[str | None] = []
    for text in [text for text in survey.excerpt.texts(at)[:50] if text][:9]:
        if re.match(stamps.PACKED_DATE + r"(?:\.[0-9]+)?Z?$|" + stamps.YEAR_LAST, text):
            shapes.append("dated")
        elif to_number(text, survey.layout.decimal_comma) is not None:
            shapes.append("number")
        elif match := re.match(stamps.DATED, text):
            shapes.append("dated" if match["h"] else "date")
        else:
            shapes.append("undated" if re.match(stamps.UNDATED, text) else None)
    return max(shapes, key=lambda shape: (bool(shape), shapes.count(shape)), default=None)


def is_packed_time(survey: Survey, column: Column) -> bool:
    """Whether numbers are times of day, going from 103059 to 103100."""
    values = survey.present(column)
    if column.unit or not all(n.is_integer() and 0 <= n < 240_000 and n % 100 < 60 for n in values):
        return False
    steps = [(b - a, b // 100 != a // 100) for a, b in pairwise(values) if b != a]
    within = [step for step, crosses in steps if not crosses]
    if not 3 <= len(within) < len(steps) or max(within) >= 20:
        return False
    leaps = any(crosses and 0 < step % 4000 - 40 <= max(within) for step, crosses in steps)
    return leaps and len(survey.excerpt.texts(column.at)[0]) >= 5


def time_fields(survey: Survey) -> list[Column]:
    """Hour, minute and second in a column each, after year, month and day if they are there."""
    names = [name.lower() for name in survey.layout.names]
    found = [next((at for at, n in enumerate(names) if n in f.split()), None) for f in FIELDS]
    for wanted in (found, found[3:]):
        if None not in wanted:
            return [Column(at) for at in wanted if at is not None]
    return []
