"""What is known of a log before it is read through, and the notes made on the way."""

import re
from itertools import pairwise

from protemu.errors import ProtemuError
from protemu.traces.roles.request import KINDS, Column, Request, option
from protemu.traces.spelling.headers import Meaning, describe
from protemu.traces.spelling.units import parse_unit
from protemu.traces.spelling.values import shown
from protemu.traces.table import Layout, Table, Tally


def is_plain(layout: Layout) -> bool:
    names = {name.lower() for name in layout.names}
    return "time_s" in names and any(re.fullmatch(r"cell[1-9][0-9]?_v", name) for name in names)


class Survey:
    """A table, the meaning of its headers, an excerpt of its rows and the user's word."""

    def __init__(self, table: Table, request: Request, tally: Tally) -> None:
        self.table, self.layout, self.request = table, table.layout, request
        self.is_plain = is_plain(self.layout)
        self.meanings = list(map(describe, self.layout.names, self.layout.units))
        self.excerpt = table.excerpt(self.is_plain)
        self.readings: list[str] = []
        self.tally = tally
        self._settle_bare_t()
        self._take_units_from_columns()

    def _take_units_from_columns(self) -> None:
        """`temp.unit` holds the unit of `temp` or `temp.value`. Several make none that we know."""
        for at, name in enumerate(self.layout.names):
            if not (stem := re.fullmatch(r"(?i)(.+?)[._ ]?units?", name)):
                continue
            stated = " and ".join(sorted(set(self.excerpt.texts(at)) - {""}))
            own = re.escape(stem[1]) + r"(?:[._ ]?val(?:ues?)?)?(?:\[[0-9]+\])?"
            for other, each in enumerate(self.layout.names):
                if stated and re.fullmatch(own, each, re.I) and not self.meanings[other].unit:
                    unit = parse_unit(stated)
                    meaning = describe(each, stated if unit else "")
                    self.meanings[other] = meaning._replace(odd_unit="" if unit else stated)
                    self.meanings[at] = Meaning(None)

    def _settle_bare_t(self) -> None:
        """Beside another clock, a column called T is the temperature unless it runs like time."""
        for at, meaning in enumerate(self.meanings):
            if meaning.family != "t" or meaning.role != "time" or meaning.unit:
                continue
            values = self.excerpt.present(at)
            if not values or sum(each.role == "time" for each in self.meanings) < 2:
                continue
            steps = [b - a for a, b in pairwise(values)]
            is_time = min(steps, default=0) >= 0 and (values[0] == 0 or values[-1] > 400)
            is_time |= min(steps, default=0) > 0 and self.layout.names[at].islower()
            if not is_time or self.excerpt.suffix(at).endswith("C"):
                self.meanings[at] = meaning._replace(role="temp")

    def present(self, column: Column) -> list[float]:
        return self.excerpt.present(column.at)

    def unnamed(self) -> list[tuple[int, Meaning]]:
        """The position and meaning of each column that the request gives no role."""
        taken = {column.at for named in self.request.columns.values() for column in named}
        return [(at, meaning) for at, meaning in enumerate(self.meanings) if at not in taken]

    def candidates(self, role: str) -> list[Column]:
        """The columns named for a role, or else those whose header fits it, likeliest first."""
        fitting = [Column(at) for at, meaning in self.unnamed() if meaning.role == role]
        fitting.sort(key=lambda column: self.meanings[column.at].rank)
        found = self.request.columns.get(role, fitting)
        return [self._with_unit(column, KINDS.get(role, "voltage")) for column in found]

    def numeric(self, role: str) -> list[Column]:
        """The candidates that hold numbers. A plain trace's must, so text there is an error."""
        found = self.candidates(role)
        if role in self.request.columns:
            return found
        if self.is_plain:
            return [c for c in found if not self.excerpt.is_whole or any(self.excerpt.texts(c.at))]
        # Digits that make no number are kept too: better an error than a signal silently lost.
        return [c for c in found if re.search(r"\d", "".join(self.excerpt.texts(c.at)))]

    def _with_unit(self, column: Column, kind: str) -> Column:
        unit = column.unit or self.meanings[column.at].unit
        unit = unit or parse_unit(self.excerpt.suffix(column.at))
        return Column(column.at, unit if unit and unit.kind == kind else None)

    def is_named(self, role: str) -> bool:
        """Whether the user named the role's columns. A profile's must still pass the checks."""
        return bool(self.request.columns.get(role)) and role not in self.request.proposed

    def has_given_unit(self, column: Column) -> bool:
        named = self.request.columns.values()
        return any(each.at == column.at and each.unit for found in named for each in found)

    def differ(self, one: Column, other: Column, fraction: float = 0.0) -> bool:
        """Whether two columns are ever further apart than a fraction of their largest reading."""
        both = zip(self.excerpt.numbers(one.at), self.excerpt.numbers(other.at), strict=True)
        scales = (one.scale, other.scale) if one.unit and other.unit else (1, 1)
        pairs = [(a * scales[0], b * scales[1]) for a, b in both if a is not None and b is not None]
        peak = max((abs(value) for pair in pairs for value in pair), default=0)
        return any(abs(a - b) > fraction * peak for a, b in pairs)

    def likeliest(self, role: str, found: list[Column], what: str, fraction: float) -> Column:
        """The first of a role's candidates, unless its header leaves a doubt."""
        first = found[0]
        if role in self.request.columns or self.is_plain:
            return first
        meaning, names = self.meanings[first.at], self.layout.names
        if meaning.is_foreign:
            leave = f", or leave it out with --columns {role}=none" * (role != "pack")
            raise ProtemuError(
                f"{self.labels([first])} may not be the battery's {what}; if it is, say so with "
                f"{option(role, [first])}{leave}"
            )
        is_doubtful = role == "pack" and meaning.is_vague
        others = [(c, self.meanings[c.at]) for c in found[1:]]
        alike = [c for c, m in others if m.rank == meaning.rank or (is_doubtful and m.is_foreign)]
        # Columns that repeat the first one's header are reported by `account`.
        alike = [c for c in alike if role == "pack" or names[c.at] != names[first.at]]
        if rivals := [column for column in alike if self.differ(first, column, fraction)]:
            picks = (f"{option(role, [c])} for {shown(names[c.at])}" for c in [first, *rivals])
            raise ProtemuError(f"several columns could be the {what}; use {', or '.join(picks)}")
        return first

    def labels(self, columns: list[Column]) -> str:
        """`column 'V1'`, or `columns 'V1' to 'V8'`."""
        labels = [self.layout.label(column.at) for column in columns]
        if len(labels) == 1:
            return f"column {labels[0]}"
        steps = {b.at - a.at for a, b in pairwise(columns)}
        if len(labels) > 2 and len(steps) == 1:
            return f"columns {labels[0]} to {labels[-1]}"
        return f"columns {', '.join(labels)}"
