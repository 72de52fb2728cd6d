"""`protemu show`: a part's electrical table."""

import argparse
import json
from collections.abc import Iterator
from typing import Any

from protemu.cli.chip_options import PART_HELP, add_component_arguments
from protemu.cli.parts import summary
from protemu.core.setup import Setup, make_setup
from protemu.quantities import either, format_cells, format_quantity
from protemu.terminal import columns, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("part", help=PART_HELP)
    add_component_arguments(parser.add_argument)
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    setup = make_setup(args.part, cct=args.cct, cdt=args.cdt, **dict(args.component or ()))
    if args.json:
        details = {"options": setup.part.options, "parameters": parameter_table(setup)}
        warnings = list(setup.warnings())
        print(json.dumps({**summary(setup.part), **details, "warnings": warnings}, indent=1))
    else:
        show(_text(setup))
    return 0


def parameter_table(setup: Setup) -> dict[str, dict[str, Any]]:
    return {
        name: {
            **{k: round(getattr(each, k) * setup.scale(name), 9) for k in ("min", "typ", "max")},
            "unit": each.unit,
            "symbol": each.symbol,
        }
        for name, each in setup.part.parameters.items()
    }


def _text(setup: Setup) -> Iterator[str]:
    part, specs = setup.part, setup.part.family.specs
    cells = format_cells(either(part.cells))
    yield f"{part.name}: {part.family.name} family, {cells}, limits at 25 °C"
    if part.options:
        yield ", ".join(f"{name}: {'yes' if on else 'no'}" for name, on in part.options.items())
    rows = [["parameter", "symbol", "min", "typ", "max"]]
    for name, row in parameter_table(setup).items():
        if specs[name].keys or row["typ"]:
            figures = [format_quantity(row[key], row["unit"]) for key in ("min", "typ", "max")]
            rows.append([name, row["symbol"], *figures])
            if component := specs[name].keys.get("scales_with"):
                value = format_quantity(*setup.component(component))
                rows[-1].append(f"with {component.upper()} of {value}")
    yield ""
    yield from columns(rows)
    yield ""
    yield "Every other state is entered and left without delay."
    if not part.family.is_checked_whole:
        yield "This family was not checked against a whole datasheet."
    yield from (f"Warning: {warning}" for warning in setup.warnings())
