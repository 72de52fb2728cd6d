"""The record of one `verify`: a page to print, and its JSON beside it."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from protemu.output_files import whole_file
from protemu.report.templating import render
from protemu.verify.table import Row, as_cells, tally


def json_beside(page: str) -> str:
    return str(Path(page).with_suffix(".json"))


def write_record(page: str, record: dict[str, Any], rows: Sequence[Row], heading: str) -> None:
    facts = {
        "measured": heading,
        "components": ", ".join(f"{n} = {v:g}" for n, v in record["components"].items()) or "none",
        "date": record["date"],
        "operator": record["operator"],
        "serial number": record["serial"],
        "guard band": "a marginal reading fails" if record["guard_band"] else "none",
        "versions": ", ".join(f"{name} {each}" for name, each in record["versions"].items()),
    }
    facts |= {"board": record["board"]} if record["board"] else {}
    facts |= {"board calibrated": record["calibrated"]} if record["calibrated"] else {}
    title = f"Test record of {record['part']} {record['serial'] or ''}".strip()
    values = {"facts": facts, "lines": as_cells(rows), "summary": tally(rows)}
    with whole_file(json_beside(page)) as file:
        json.dump(record, file, indent=1)
    with whole_file(page) as file:
        file.write(render("record.html", title=title, record=record, **values))
