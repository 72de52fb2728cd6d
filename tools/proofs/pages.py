"""Rewrites the generated sections of docs/families/ from `variants/`.

A section lies between `<!-- generated: NAME -->` and `<!-- end -->`.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from protemu.parts import Part, all_parts
from protemu.parts.catalogue import read_rows
from protemu.parts.conditions import Comparison, Condition, Test
from protemu.parts.family import OUTPUTS, Family, State
from protemu.quantities import format_quantity

PAGES = Path(__file__).parents[2] / "docs" / "families"
_SECTION = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_SIGNS = {"<": "#lt;", "<=": "≤", ">": "#gt;", ">=": "≥"}  # Mermaid's entity codes


def diagram(family: Family, _: Sequence[Part]) -> Iterator[str]:
    """Each state between its way in and its ways out. Helpers have dashed borders."""
    yield from ("```mermaid", "flowchart LR", "    start([normal])", "    back([normal])")
    for state in family.states:
        node = f"s_{state.name}"
        lines = [f"<b>{state.name}</b>", *_effects(family, state)]
        yield f'    {node}["{"<br>".join(lines)}"]{":::helper" * state.hidden}'
        yield f'    start -- "{_label(family, state.enter, state.delays[0])}" --> {node}'
        for number, way in enumerate(state.leave, 1):
            at_once = state.last_at_once and number == len(state.leave)
            label = _label(family, way, None if at_once else state.delays[1])
            if not way and not state.follows:
                label = label.replace("no longer so<br>for", "tries again after")
            yield f'    {node} -- "{label}" --> back'
    yield from ("    classDef helper stroke-dasharray: 4", "```")


def parameters(family: Family, parts: Sequence[Part]) -> Iterator[str]:
    rows = []
    for name, spec in family.specs.items():
        values = sorted({part.parameters[name].typ for part in parts if name in part.parameters})
        if spec.keys:
            ends = dict.fromkeys(format_quantity(v, spec.unit) for v in values[:1] + values[-1:])
            typical = " to ".join(ends) or "on no listed part"
            if component := spec.keys.get("scales_with"):
                typical += f", with {component.upper()}"
            rows.append([f"`{name}`", spec.symbol, typical])
    return _table(["parameter", "symbol", "typical"], rows)


def parts_table(family: Family, _: Sequence[Part]) -> Iterator[str]:
    rows = read_rows(family.folder)
    symbols = {spec.symbol.lower(): spec.symbol for spec in family.specs.values()}
    return _table([symbols.get(column, column) for column in rows[0]], (r.values() for r in rows))


def updated(page: Path) -> str:
    """The page's text with its generated sections as they should be."""
    parts = [part for part in all_parts() if part.family.folder.name == page.stem]
    writers = {"diagram": diagram, "parameters": parameters, "parts": parts_table}

    def section(match: re.Match[str]) -> str:
        return "\n".join([match[1], *writers[match[2]](parts[0].family, parts), "", match[3]])

    return _SECTION.sub(section, page.read_text(encoding="utf-8"))


def _effects(family: Family, state: State) -> Iterator[str]:
    for output in state.turns_off:
        liftable = state.drives_unless_lifted & OUTPUTS[output]
        yield f"{output.upper()} off{' unless lifted' if liftable else ''}"
    for output, bit in family.terminals.outputs.items():
        if (state.drives | state.drives_unless_lifted) & bit and output not in state.turns_off:
            yield output
        if state.lifts & bit:
            yield f"lifts {output.upper() if output in ('co', 'do') else output}"
    if state.is_latch:
        yield "<i>a latch</i>"
    if state.is_timed_apart:
        yield f"<i>timed by {state.name}_due</i>"
    if state.has_recovery:
        yield f"<i>left only after {state.name}_recovered</i>"
    if state.needs:
        yield f"<i>needs {state.needs}</i>"


def _label(family: Family, condition: Condition, delay: str | None) -> str:
    clauses = [_clause(family, test) for test in condition] or ["no longer so"]
    lines = [" and ".join(clauses[at : at + 2]) for at in range(0, len(clauses), 2)]
    text = "<br>and ".join(lines)
    if delay and family.specs[delay].keys:
        text += f"<br>for {family.specs[delay].symbol or family.specs[delay].keys['typ']}"
    return text


def _clause(family: Family, test: Test) -> str:
    if not isinstance(test, Comparison):
        return str(test)
    text = str(test)
    if test.parameter:
        text = text.replace(test.parameter, family.specs[test.parameter].symbol or test.parameter)
    return re.sub("[<>]=?", lambda sign: _SIGNS[sign[0]], text)


def _table(header: Sequence[str], rows: Iterable[Iterable[str]]) -> Iterator[str]:
    yield f"| {' | '.join(header)} |"
    yield "|---" * len(header) + "|"
    yield from (f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    for path in PAGES.glob("*.md"):
        path.write_text(updated(path), encoding="utf-8")
