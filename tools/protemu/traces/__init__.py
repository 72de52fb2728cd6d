"""Read a log as it comes and hand it on in batches of microseconds and microvolts.

A log passes through these folders in order. Each imports only from those before it.

    spelling  how numbers, units, times and headers are written
    table     named columns, an excerpt to judge them by, and rows as numbers
    formats   turns a file into a table
    roles     decides which column holds what
    clock     picks the clock, and makes it run forward from the first row
    shapes    gives each signal a column, where a row or a field holds them otherwise
    checks    checks ranges and gaps, and scales the readings into batches
"""

from __future__ import annotations

from pathlib import Path

from protemu.traces.options import ReadOptions
from protemu.traces.trace import Trace

__all__ = ["ReadOptions", "Trace", "open_trace"]


def open_trace(source: str | Path, options: ReadOptions = ReadOptions()) -> Trace:  # noqa: B008
    """Open a log, or `-` for standard input. Use the result in a `with` statement."""
    return Trace(source, options)
