"""The outcome of a search for designs, as text."""

from collections.abc import Iterator, Sequence

from protemu.design.components import nominal_components
from protemu.design.demands import Demand
from protemu.design.search import Design, Outcome
from protemu.parts.filters import lacks
from protemu.quantities import counted, format_quantity
from protemu.terminal import columns


def designs(outcome: Outcome) -> Iterator[str]:
    within = outcome.choices.tolerances
    yield (
        f"Searched {counted(outcome.searched, 'part')}, with the shunt "
        f"±{within.rsense * 100:g} % and capacitors ±{within.capacitors * 100:g} %, so that:"
    )
    yield from (f"  {demand}" for demand in outcome.demands)
    yield ""
    shown = outcome.designs
    if outcome.nearest_miss:
        shown = [outcome.nearest_miss]
        yield from ("Nothing fits.", *_collision(outcome), "", "The nearest miss:")
    header = ["", "part", "components", "worst margin", "shunt loss: mean, peak", "lacks"]
    rows = [[str(at), *_row(each, outcome.demands)] for at, each in enumerate(shown, 1)]
    yield from (f"  {line}" for line in columns([header, *rows]))
    if outcome.designs and outcome.unproved:
        yield f"  and {len(outcome.unproved)} more that seem to fit (--top proves them)"
    for at, design in enumerate(shown, 1):
        yield ""
        result = "is proved by" if design.holds else "fails in"
        yield f"{at}. {design.candidate.part.name} {result}:"
        for proof in design.proofs:
            yield f"  {proof.command}"
            yield from (f"    FAILED: {failure}" for failure in proof.failures)
    if outcome.left_out or outcome.warnings:
        yield ""
    yield from (f"Left out ({why}): {', '.join(names)}" for why, names in outcome.left_out.items())
    yield from (f"Warning: {warning}" for warning in outcome.warnings)


def _collision(outcome: Outcome) -> Iterator[str]:
    count = len(outcome.collision)
    if count:
        yield {
            1: "No design meets this demand, even alone:",
            2: "These two demands collide:",
        }.get(count, "Any two demands can be met, but not all of them:")
    yield from (f"  {outcome.demands[at]}" for at in outcome.collision)


def _row(design: Design, demands: Sequence[Demand]) -> list[str]:
    each = design.candidate
    units = {name: unit for name, (unit, _) in nominal_components(each.part).items()}
    values = (f"{n} {format_quantity(v, units.get(n, 'ohm'))}" for n, v in each.components.items())
    leeway, demand = min(zip(each.leeways, demands, strict=True), key=lambda pair: pair[0].margin)
    where = f"{leeway.state} on {demand.log}" if leeway.state else demand.log
    losses = (format_quantity(float(f"{watts:.3g}"), "W") for watts in design.loss_w or ())
    return [
        each.part.name,
        ", ".join(values),
        f"{leeway.margin * 100:.1f} %, {where}",
        ", ".join(losses),
        ", ".join(lacks(each.part)),
    ]
