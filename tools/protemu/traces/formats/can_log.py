"""Raw CAN: Vector's ASC and BLF and PEAK's TRC through python-can, and a frame to a line."""

import io
import re
from base64 import b64decode
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

from protemu.errors import ProtemuError
from protemu.traces.formats.source import Source, library
from protemu.traces.options import ReadOptions
from protemu.traces.table import Table, Tally

if TYPE_CHECKING:
    from protemu.traces.formats.stored.can_signals import Frame

# Each kind has text that is quick to find, so that other logs need not compile its pattern.
_KINDS = {
    "TRC": ((";$", ";#", ";-"), r"^;\$FILEVERSION|^;[-+ .]+\n(?:;.*\n)* *[0-9]+\) "),
    "ASC": (("base ",), r"^\s*base +(?:hex|dec)\b"),
    "SavvyCAN": (("extended",), r"^\W*time ?stamp\W+id\W+extended\W+(dir\W+)?bus\W+(len|dlc)\W+d"),
    "CANedge": (("databytes",), r"^\W*timestampepoch\W+buschannel\W+id\W+ide\W.*databytes\W*$"),
    "python-can": (("arbitration",), r"^\W*timestamp\W+arbitration_id\W+extended\W+remote\W"),
    "candump": (
        ("#", "  ["),
        r"^\s*(?:\([^)\n]+\)\s+)?\S+\s+[0-9A-F]{3,8}(?:#[0-9A-FR#]*(?: [RT])?\s*$| +\[[0-9]+\] )",
    ),
}
# A frame's line, once its fields are parted by commas. One without `data` holds no signals.
_TIME, _ID = r"(?P<time>-?[0-9]+(?:\.[0-9]+)?)", r"(?:0x)?(?P<id>[0-9A-F]{1,8})"
_LINES = {
    "candump": rf"\({_TIME}\)\s+(?P<bus>\S+)\s+{_ID}(?:#R\w?|\s+\[[0-9]+\]\s+remote request|"
    r"(?:##\w|#|\s+\[[0-9]+\] *)(?P<data>(?: ?[0-9A-F]{2})*))(?:_\w| [RT]|  .*)?",
    "SavvyCAN": rf"{_TIME},{_ID},(?P<long>true|false|0|1),(?:[RT]x,)?(?P<bus>[0-9]+),"
    r"(?P<count>[0-9]+)(?P<data>(?:,(?:0x)?[0-9A-F]{1,2})*)",
    "CANedge": rf"{_TIME},(?P<bus>[0-9]+),{_ID},(?P<long>[01]),\w+,"
    r"(?:0,.*|(?:\w{1,2},)+(?P<data>(?:[0-9A-F]{2})+)|.*,1)",
    "python-can": rf"{_TIME},{_ID},(?P<long>[01]),(?:0,0,[0-9]+,?(?P<data>\S*)|[01],[01],.*)",
}
_LIKE_A_FRAME = (
    r"\w\s+[RT]x\s+d\s|^\s*[0-9]+\)? +[0-9.,]+ +(?:[0-9]+ +)?(?:[RT]x|DT|FD|[0-9A-F]{4})\s"
)
_HALF_A_BYTE = r"(?i)(?!.*(?:=| RR | r )).*[\s#,;](?:[0-9A-F]{2})*[0-9A-F]$"
_CUT_OFF = "Skipped as cut off: {rows}."
_SHORTEST_FRAME_US = 40


def recognises(source: Source) -> str | None:
    if re.match(rb"LOGG.{0,3}\0", source.read(0, 8)):
        return "BLF"
    head = source.head().lower()
    for kind, (signs, pattern) in _KINDS.items():
        if any(sign in head for sign in signs) and re.search(pattern, head, re.I | re.M):
            return kind
    return None


def refuse_other_layouts(source: Source) -> None:
    """For a log that could not be read: say so if it is CAN as some other tool writes it."""
    frames = re.findall(rb"(?:[\s,;][0-9A-F]{2}\b){8}", source.read(0, 4096))
    if sum(bool(re.search(b"[A-F]", each)) for each in frames) >= 5:
        raise ProtemuError(
            "it looks like raw CAN, in a layout that protemu does not read; convert it to "
            "candump, ASC, BLF, TRC or SavvyCAN's CSV, and give its DBC file with --dbc FILE"
        )


def load(source: Source, options: ReadOptions) -> Table:
    from protemu.traces.formats.stored import can_signals, merged, signals

    kind, store = str(recognises(source)), signals.SignalStore(source)
    frames = (_line_frames if kind in _LINES else _library_frames)(source, kind)
    can_signals.decode_frames(store, can_signals.load_dbc(options.dbc, kind), frames)
    return merged.MergedTable(store)


def _whole_lines(source: Source, tally: Tally) -> Iterator[tuple[int, str]]:
    """The numbered lines, without blank ones and those that a power cut broke."""
    for at, line in enumerate(source.lines(), 1):
        if "\0" in line or (line[-1] != "\n" and re.match(_HALF_A_BYTE, line.replace("##", "#0"))):
            tally.add(_CUT_OFF, 1, at)
        elif line.strip(" \t\n\x1a"):
            yield at, line


def _line_frames(source: Source, kind: str) -> Iterator["Frame"]:
    per_second = _ticks_per_second(source) if kind == "SavvyCAN" else 1
    for at, found in _matches(source, kind, source.tally):
        data, number = found["data"], found["id"]
        if kind == "SavvyCAN":  # it may pad a frame, and leave out a byte's leading zero
            data = bytes(int(each, 16) for each in data.split(",")[1 : int(found["count"]) + 1])
        else:
            data = b64decode(data) if kind == "python-can" else bytes.fromhex(data)
        is_long = found["long"].lower() in ("1", "true") if "long" in found else len(number) > 3
        seconds = float(found["time"]) / per_second
        yield seconds, found.get("bus"), int(number, 16), is_long, data, at


def _matches(source: Source, kind: str, tally: Tally) -> Iterator[tuple[int, dict[str, Any]]]:
    match, mark = re.compile(_LINES[kind], re.I).fullmatch, re.compile(r'"? *[,;\t] *"?')
    for at, whole in _whole_lines(source, tally):
        line = whole.strip(" \t\n\x1a")
        if kind != "candump":
            line = line.replace(",", ".") if ";" in line or "\t" in line else line
            line = mark.sub(",", line).strip('",')
        if "E+0" in line:  # a spreadsheet took the ID 2E6 for a number
            line = re.sub(r",([1-7])\.0+E\+0([0-9]),(?=0,|(?i:false))", r",\1E\2,", line)
        if found := match(line):
            if found["data"]:
                yield at, found.groupdict()
        elif kind == "candump" and re.match(r"(?!\([0-9.]+\)).*\w +\[[0-9]+\] ", line):
            raise ProtemuError(f"line {at} has no time in seconds; record with candump -l")
        elif whole[-1] != "\n":
            tally.add(_CUT_OFF, 1, at)
        elif re.match(r"\(.*#|-?[0-9].*(?:,.*){5}", line):
            raise ProtemuError(f"line {at} is not a frame as {kind} writes one")
        elif line and not re.match(_KINDS[kind][1], line, re.I):
            tally.add("Skipped as no frame: {rows}.", 1, at)


def _ticks_per_second(source: Source) -> int:
    """SavvyCAN counts microseconds. Loggers that copy its header may not, as their pace shows."""
    first = [found for _, found in islice(_matches(source, "SavvyCAN", Tally()), 1000)]
    ticks = [float(f["time"]) for f in first if f["bus"] == first[0]["bus"]]
    is_too_quick = len(ticks) > 9 and max(ticks) - min(ticks) < _SHORTEST_FRAME_US * len(ticks)
    unit = "s" if any(tick % 1 for tick in ticks) else "ms" if is_too_quick else "µs"
    source.notes.append(f"CAN: time stamps in {unit} (assumed)")
    return {"s": 1, "ms": 10**3, "µs": 10**6}[unit]


def _library_frames(source: Source, kind: str) -> Iterator["Frame"]:
    can, lines = library("can", "can", "raw CAN"), _Lines(source)
    base = re.search(r"base +(hex|dec)( +timestamps +relative)?", source.head())
    with source.lent() as file:
        if kind == "BLF":
            if (size := (reader := can.BLFReader(file)).file_size) > source.size:
                raise ProtemuError(f"it is cut short: it has {source.size} of its {size} bytes")
        elif kind == "TRC":
            reader = can.TRCReader(lines)
        elif base and not base[2]:
            reader = can.ASCReader(lines, base=base[1])
        else:
            raise ProtemuError("its times are relative; export it with absolute timestamps")
        try:
            for number, m in enumerate(reader, 1):
                lines.is_frame, at = True, lines.at or number
                if not (m.is_error_frame or m.is_remote_frame):
                    yield m.timestamp, m.channel, m.arbitration_id, m.is_extended_id, m.data, at
        except (ValueError, IndexError, KeyError) as error:
            where = f"line {lines.at}" if lines.at else "part of it"
            raise ProtemuError(f"{where} is not a frame as {kind} writes one") from error


class _Lines(io.TextIOBase):
    """A file for python-can that counts lines, and notes the frames that it passes over."""

    def __init__(self, source: Source) -> None:
        self.at, self.is_frame, self._lines = 0, False, self._read(source)

    def __iter__(self) -> Iterator[str]:  # type: ignore[override]
        return self._lines

    def _read(self, source: Source) -> Iterator[str]:
        if recognises(source) == "ASC":
            yield "\n"  # its reader drops the line that ends the header
        for self.at, line in _whole_lines(source, source.tally):
            self.is_frame = False
            yield line.rstrip("\x1a")
            if not self.is_frame and line[0] != ";" and re.search(_LIKE_A_FRAME, line):
                source.tally.add("Skipped a frame that cannot be read: {rows}.", 1, self.at)
