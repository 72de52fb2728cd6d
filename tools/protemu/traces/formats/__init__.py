"""File formats, told by their content. Whatever no other format recognises is text.

A format is a module in this folder with two functions. `recognises(source)` looks at the bytes.
`load(source, options)` gives a `Table` or `Parts`, or unpacks by `source.replace` and gives None.
It reports any loss to `source.tally`. A binary format is a module in `binary/` with only `load`,
and its first bytes in that folder's table.
"""

from importlib import import_module
from pkgutil import iter_modules
from typing import cast

from protemu.traces.formats import binary
from protemu.traces.formats.parts import Parts
from protemu.traces.formats.source import Source, reporting_damage
from protemu.traces.formats.text import TextTable
from protemu.traces.formats.text.encoding import transcode
from protemu.traces.options import ReadOptions
from protemu.traces.table import Table

_MOST_WRAPPINGS = 4  # such as gzip, a workbook, its quoted rows, and what they hold


def open_table(source: Source, options: ReadOptions) -> Table | Parts:
    modules = [import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__)]
    formats = [module for module in modules if hasattr(module, "recognises")]
    with reporting_damage():
        for _ in range(_MOST_WRAPPINGS):
            if not (is_binary := binary.recognises(source)):
                transcode(source)
            fitting = (each for each in formats if each.recognises(source))
            if not (found := binary if is_binary else next(fitting, None)):
                break
            if table := found.load(source, options):
                return cast(Table | Parts, table)
    return TextTable(source)
