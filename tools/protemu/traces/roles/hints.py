"""What to suggest for a role that no header fills: columns that fit by their values, if any do."""

from itertools import pairwise

from protemu.traces.roles.request import Column, option
from protemu.traces.roles.survey import Survey
from protemu.traces.roles.volts import USUAL_CELL_V, level


def time_hint(survey: Survey) -> str:
    rising = []
    for column in _nameless(survey):
        steps = [b - a for a, b in pairwise(survey.present(column))]
        is_index = set(steps) == {1}
        if steps and min(steps) >= 0 and 2 * steps.count(0) < len(steps) and not is_index:
            rising.append(column)
    return option("time", rising) if len(rising) == 1 else "--columns time=COLUMN"


def cells_hint(survey: Survey) -> str:
    low, high = USUAL_CELL_V
    found = [
        column
        for column in _nameless(survey)
        if any(low < level(survey, column) * scale < high for scale in (1, 1e-3))
        and min(survey.present(column)) > 0.3 * level(survey, column)
    ]
    side_by_side = all(b.at == a.at + 1 for a, b in pairwise(found))
    return option("cells", found) if found and side_by_side else "--columns cells=FIRST-LAST"


def _nameless(survey: Survey) -> list[Column]:
    others = {"not", "index", "foreign"}
    bare = [(at, m) for at, m in survey.unnamed() if not (m.role or m.unit)]
    return [Column(at) for at, m in bare if others.isdisjoint(m.family.split())]
