"""The spread of each figure over the records of several units."""

import json
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from protemu.errors import ProtemuError
from protemu.text_files import read_text
from protemu.verify.table import FORMAT_VERSION, NOT_OBSERVABLE, Row


def spread_of(paths: Sequence[Path]) -> dict[str, Any]:
    """A record counts once for each figure, with the mean over its cells."""
    records = {path.resolve(): _read(path) for path in paths}
    parts = {part for part, _ in records.values()}
    if len(parts) > 1:
        raise ProtemuError(f"the records are of different parts: {'; '.join(sorted(parts))}")
    units: dict[tuple[Any, ...], list[float]] = {}
    for _, rows in records.values():
        own: dict[tuple[Any, ...], list[float]] = {}
        for row in rows:
            if row.measured is not None and row.verdict != NOT_OBSERVABLE:
                own.setdefault((row.name, row.unit, row.min, row.max), []).append(row.measured)
        for key, values in own.items():
            units.setdefault(key, []).append(fmean(values))
    figures = [
        dict(zip(("name", "unit", "min", "max"), key, strict=True))
        | {"units": len(values), "lowest": min(values), "mean": fmean(values)}
        | {"highest": max(values), "deviation": stdev(values) if values[1:] else None}
        for key, values in units.items()
    ]
    return {"part": parts.pop(), "records": len(records), "figures": figures}


def _read(path: Path) -> tuple[str, list[Row]]:
    try:
        record = json.loads(
            read_text(path.with_suffix(".json") if path.suffix == ".html" else path)
        )
        if record["version"] != FORMAT_VERSION:
            raise ProtemuError(f"{path} has version {record['version']!r}, not {FORMAT_VERSION}")
        rows = [Row(**row) for row in record["rows"]]
        sum(row.measured or 0 for row in rows)  # which raises unless they are numbers
        return str(record["part"]) + ", rehearsed" * record["rehearsal"], rows
    except (ValueError, TypeError, KeyError, RecursionError):
        raise ProtemuError(f"{path} is no record of `protemu verify --record`") from None
