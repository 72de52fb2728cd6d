"""Find the table in a text file: its separator, header, units row and first row of data."""

import re
from collections import Counter
from itertools import pairwise

from protemu.errors import ProtemuError
from protemu.traces.formats.source import Source, check_line_length
from protemu.traces.formats.text.lines import NUL_RUN, Dialect, decode, split_fields
from protemu.traces.spelling.headers import describe
from protemu.traces.spelling.units import parse_unit
from protemu.traces.spelling.values import (
    PADDING,
    has_decimal_commas,
    is_comment,
    is_value,
    packed_mark,
)
from protemu.traces.table import Layout
from protemu.traces.table.layout import MAX_COLUMNS, check_width

HEAD_BYTES = 256 * 1024
_TELLING_LINES = 12
_QUOTED = re.compile(
    r'(?:^|(?<=[,;\t|])) *"(?:[^"\n]|"")*(?:\n(?:[^"\n]|"")*){0,3}"(?= *(?:[,;\t|]|$))'
)


def names_a_log(fields: list[str]) -> bool:
    """Whether a row is a header with a voltage, and a time or a current."""
    if len(fields) < 2 or sum(map(is_value, fields)) > len(fields) // 5:
        return False
    roles = {describe(field).role for field in fields}
    return bool(roles & {"time", "current"} and roles & {"cells", "taps", "pack", "highest"})


def find_layout(source: Source) -> tuple[Layout, Dialect]:
    raw = source.read(0, HEAD_BYTES).split(b"\n")
    pieces = [NUL_RUN.split(piece.rstrip(b"\0\r"))[-1] for piece in raw]
    for number, piece in enumerate(pieces, 1):
        check_line_length(len(piece), number)
    if source.size > HEAD_BYTES:
        pieces.pop()
    lines = list(map(decode, pieces))
    _join_wrapped(lines)
    filled = [at for at, line in enumerate(lines) if line.strip(PADDING + ",;|")]
    if not filled:
        raise ProtemuError("it is empty")
    body = [lines[at] for at in filled if not is_comment(lines[at])] or [lines[filled[-1]]]
    if len(body) == 1 and any(names_a_log(split_fields(body[0], mark)) for mark in ",;\t|"):
        raise ProtemuError(f"it has a header on line {lines.index(body[0]) + 1} and no rows")
    separator, typical = _separator(body[-_TELLING_LINES:])
    separator, typical = _around_packed(body, separator) or (separator, typical)
    check_width(len(typical))

    header, units, first = _find_header(lines, filled, separator, typical)
    names = [] if header is None else _header_fields(lines[header], separator, typical)
    check_width(len(names))
    if first is None:
        if header is None:
            raise ProtemuError("it has no rows of numbers")
        raise ProtemuError(f"it has a header on line {header + 1} and no rows")
    if above := _rows_among(lines[: header or 0], separator, typical):
        place = f"line {above[0]}" if len(above) == 1 else f"lines {above[0]} to {above[-1]}"
        source.tally.add(f"Left out, as rows that stand above the header: {place}.")
    # A row wider than its header is an error later on, unless the excess is blank.
    width = len(names) or len(typical)
    layout = Layout(
        names=names or [""] * width,
        units=(units + [""] * width)[:width],
        header_line=None if header is None else header + 1,
        first_line=first + 1,
        decimal_comma=has_decimal_commas(_fields_with_commas(lines[first:], separator)),
        comments=[line.rstrip("\r") for line in lines[:first] if is_comment(line)],
    )
    return layout, Dialect(separator, sum(len(piece) + 1 for piece in raw[:first]), len(typical))


def _join_wrapped(lines: list[str]) -> None:
    """Move a row with line breaks inside its quotes onto its first line, and blank the rest."""
    odd = [at for at, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise(odd):
        if lines[first] and last - first <= MAX_COLUMNS:
            row = "\n".join(line.rstrip("\r") for line in lines[first : last + 1])
            if "\n" not in _QUOTED.sub("", row):
                lines[first : last + 1] = [row.replace("\n", " ")] + [""] * (last - first)


def _separator(lines: list[str]) -> tuple[str, list[str]]:
    """The separator that lays bare the most values, and a typical row as it splits it."""
    best: tuple[float, str, list[list[str]]] = (0, ",", [split_fields(lines[0], ",")])
    for separator in "\t;|, ":
        if separator != " " and not any(separator in line for line in lines):
            continue
        rows = [split_fields(line, separator) for line in lines]
        # Blanks also part a date from its time and follow commas, so they must win clearly.
        counts = [
            sum(is_value(f) and (separator != " " or not re.search(r":|,$", f)) for f in row)
            for row in rows
        ]
        wide = [(count, row) for count, row in zip(counts, rows, strict=True) if len(row) > 1]
        score = sum(count for count, _ in wide) + len(wide) / 100 * (separator != " ")
        if score > best[0] * (1.3 if separator in ", " else 1):
            most = max(count for count, _ in wide)
            best = (score, separator, [row for count, row in wide if 2 * count >= most])
    _, separator, rows = best
    width = Counter(map(len, rows)).most_common(1)[0][0]
    alike = [row for row in rows if len(row) == width]
    return separator, max(alike, key=lambda row: sum(map(is_value, row)))


def _around_packed(lines: list[str], likeliest: str) -> tuple[str, list[str]] | None:
    """The header's separator, where another one parts the readings within a field."""
    for separator in ",;\t|".replace(likeliest, ""):
        for line in lines[-2:]:
            row = split_fields(line, separator)
            if len(row) > 1 and any(map(packed_mark, row)):
                headers = (split_fields(each, separator) for each in lines[:_TELLING_LINES])
                if any(len(each) == len(row) and names_a_log(each) for each in headers):
                    return separator, row
    return None


def _find_header(
    lines: list[str], filled: list[int], separator: str, typical: list[str]
) -> tuple[int | None, list[str], int | None]:
    """The index of the header line, the units row, and the index of the first data line."""
    numeric = _numeric_columns(typical)
    header: int | None = None
    units: list[str] = []
    named = False
    first: int | None = None
    run = 0
    for at in filled:
        row = split_fields(lines[at], separator)
        values = _count_values(row, numeric)
        comment = is_comment(lines[at])
        may_be_units = header is not None and not run and not units and 2 * values < len(numeric)
        if may_be_units and _is_units_row(row):
            units = row
        elif values and not comment and (named or _is_like(row, numeric)):
            first = first if run else at
            run += 1
            if named or run > _TELLING_LINES:
                break
        elif 2 * len(row) > len(typical) or (len(row) > 1 and not named):
            fields = _header_fields(lines[at], separator, typical)
            # A table's index often has no name, but a later row like that is only a remark.
            name_count = sum(map(bool, fields)) + (header is None and not run and not fields[0])
            if names_a_log(fields) and 2 * len(fields) > len(numeric):
                header, units, named, first, run = at, [], True, None, 0
            elif named and not comment and len(row) >= len(typical):
                return header, units, at  # a first row with text where numbers belong
            elif not named and run < 3 and not values and name_count > 0.8 * len(numeric):
                if comment and len(fields) != len(typical):
                    continue
                if run and (row == units or _comes_again(lines, header, at, separator)):
                    continue  # the rows so far are a short first table, not a preamble
                header, units, first, run = at, [], None, 0
    return header, units, first


def _comes_again(lines: list[str], header: int | None, at: int, separator: str) -> bool:
    """Whether the header returns at a line, or just after, as it does below InfluxDB's remarks."""
    ahead = (split_fields(line, separator) for line in lines[at : at + _TELLING_LINES])
    return header is not None and split_fields(lines[header], separator) in ahead


def _rows_among(lines: list[str], separator: str, typical: list[str]) -> list[int]:
    """The numbers of the lines that could be rows of the table."""
    numeric = _numeric_columns(typical)
    found = []
    for number, line in enumerate(lines, 1):
        row = split_fields(line, separator)
        if numeric and len(row) > numeric[-1] and not is_comment(line) and _is_like(row, numeric):
            found.append(number)
    return found


def _numeric_columns(typical: list[str]) -> list[int]:
    return [column for column, field in enumerate(typical) if is_value(field)]


def _count_values(row: list[str], numeric: list[int]) -> int:
    return sum(is_value(row[column]) for column in numeric if column < len(row))


def _is_like(row: list[str], numeric: list[int]) -> bool:
    """Whether a row has values where a typical one does."""
    has_half = 2 * _count_values(row, numeric) >= len(numeric)
    return len(row) > 1 and has_half and is_value(row[numeric[0]])


def _is_units_row(row: list[str]) -> bool:
    words = [field for field in row if field and not is_value(field)]
    known = sum(bool(parse_unit(word)) or word[0] in "([" for word in words)
    return bool(known) and 2 * known >= len(words) and not is_value(row[0])


def _header_fields(line: str, separator: str, typical: list[str]) -> list[str]:
    line = line.lstrip("#")
    names = split_fields(line, separator)
    if separator == " " and len(names) != len(typical):
        for gap in (r"\s{2,}|\t", r"\s+(?![\s(\[0-9])"):
            if len(spaced := re.split(gap, line.strip())) == len(typical):
                return spaced
        clock = next((at for at, field in enumerate(typical) if ":" in field), 0)
        if clock and len(names) == len(typical) - 1:
            names.insert(clock - 1, "Date")  # one header over a date and a time
    return names


def _fields_with_commas(lines: list[str], separator: str) -> list[str]:
    telling = [line for line in lines if "," in line and (separator != "," or '"' in line)]
    telling = telling[:: len(telling) // 50 + 1]
    return [field for line in telling for field in split_fields(line, separator)]
