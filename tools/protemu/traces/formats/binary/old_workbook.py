"""An Excel 97-2003 workbook (.xls), read with xlrd."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import xlrd

from protemu.errors import ProtemuError
from protemu.traces.formats.binary.workbook import read_sheets
from protemu.traces.formats.parts import Parts
from protemu.traces.formats.source import Source
from protemu.traces.options import ReadOptions

MAX_BYTES = 64 * 1024**2  # it is held in memory


def load(source: Source, options: ReadOptions) -> Parts | None:
    source.check_size(MAX_BYTES, "an .xls file")
    content = source.read(0, source.size)
    try:
        book = xlrd.open_workbook(file_contents=content, on_demand=True, logfile=io.StringIO())
    except xlrd.XLRDError as error:
        raise ProtemuError(
            f"it is a locked workbook, or no workbook ({error}); save it as .xlsx or CSV"
        ) from error
    return read_sheets(source, {n: partial(_rows, book, n) for n in book.sheet_names()}, options)


def _rows(book: Any, name: str) -> Iterator[list[object]]:
    def value(kind: int, stored: Any) -> object:
        if kind == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(stored, book.datemode)
            # A time of day or a duration is stored as a date at the very start of the calendar.
            return moment - xlrd.xldate_as_datetime(0, book.datemode) if stored < 60 else moment
        return xlrd.error_text_from_code.get(stored) if kind == xlrd.XL_CELL_ERROR else stored

    for other in book.sheet_names():
        if other != name:
            book.unload_sheet(other)
    sheet = book.sheet_by_name(name)
    for at in range(sheet.nrows):
        kinds, row = sheet.row_types(at), sheet.row_values(at)
        is_plain = xlrd.XL_CELL_DATE not in kinds and xlrd.XL_CELL_ERROR not in kinds
        yield row if is_plain else list(map(value, kinds, row))
