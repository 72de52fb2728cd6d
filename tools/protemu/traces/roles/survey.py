"""What is known of a log before it is read through, and the notes made on the way."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from protemu.errors import ProtemuError
from protemu.traces.roles.request import KINDS, Column, Request, option
from protemu.traces.spelling.headers import Meaning, describe
from protemu.traces.spelling.units import parse_unit
from protemu.traces.spelling.values import shown
from protemu.traces.table import Excerpt, Layout, Table


def is_plain(layout: Layout) -> bool:
    names = {name.lower() for name in layout.names}
    return "time_s" in names and any(re.fullmatch(r"cell[1-9][0-9]?_v", name) for name in names)


@dataclass
class Survey:
    """A log's layout, the meaning of its headers, an excerpt of its rows and the user's word."""

    layout: Layout
    meanings: list[Meaning]
    excerpt: Excerpt
    request: Request
    is_plain: bool
    readings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unseen: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, table: Table, request: Request) -> "Survey":
        layout = table.layout
        meanings = list(map(describe, layout.names, layout.units))
        survey = cls(layout, meanings, table.excerpt(is_plain(layout)), request, is_plain(layout))
        survey._settle_bare_t()
        survey._take_units_from_columns()
        return survey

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

    def candidates(self, role: str) -> list[Column]:
        """The columns named for a role, or else those whose header fits it, likeliest first."""
        if role in self.request.columns:
            found = self.request.columns[role]
        else:
            taken = {column.at for named in self.request.columns.values() for column in named}
            fitting = [at for at, meaning in enumerate(self.meanings) if meaning.role == role]
            fitting.sort(key=lambda at: self.meanings[at].rank)
            found = [Column(at) for at in fitting if at not in taken]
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
        unit = column.unit or self.meanings[column.at].unit or self.excerpt.suffix_unit(column.at)
        return Column(column.at, unit if unit and unit.kind == kind else None)

    def is_named(self, role: str) -> bool:
        """By the user. What a profile names must still pass the checks."""
        return bool(self.request.columns.get(role)) and role not in self.request.proposed

    def has_given_unit(self, column: Column) -> bool:
        named = self.request.columns.values()
        return any(each.at == column.at and each.unit for found in named for each in found)

    def differ(self, one: Column, other: Column, share: float = 0.0) -> bool:
        """Whether two columns are ever further apart than a share of their largest reading."""
        both = zip(self.excerpt.numbers(one.at), self.excerpt.numbers(other.at), strict=True)
        scales = [c.unit.scale if one.unit and other.unit and c.unit else 1 for c in (one, other)]
        pairs = [(a * scales[0], b * scales[1]) for a, b in both if a is not None and b is not None]
        peak = max((abs(value) for pair in pairs for value in pair), default=0)
        return any(abs(a - b) > share * peak for a, b in pairs)

    def likeliest(self, role: str, found: list[Column], what: str, share: float) -> Column:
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
        rivals = [
            column
            for column in found[1:]
            if (
                self.meanings[column.at].rank == meaning.rank
                or (is_doubtful and self.meanings[column.at].is_foreign)
            )
            and (role == "pack" or names[column.at] != names[first.at])  # `account` tells of those
            and self.differ(first, column, share)
        ]
        if rivals:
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
