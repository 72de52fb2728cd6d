"""Formats that their first bytes tell. A reader is imported only when a file needs it."""

from importlib import import_module

from protemu.errors import ProtemuError
from protemu.traces.formats.parts import Parts
from protemu.traces.formats.source import Source
from protemu.traces.options import ReadOptions
from protemu.traces.table import Table

# By a file's first bytes: the module that reads it, or else the format's name and advice.
_FORMATS: dict[tuple[bytes, ...], str | tuple[str, str]] = {
    (b"PK\x03\x04",): "archive",
    (b"\xa3\x95\x80", b"FMT,128,"): "ardupilot",
    (b"LOGG\x90\0",): ".can_log",
    (b"\x1f\x8b", b"\xfd7zXZ", *(b"BZh%d" % level for level in range(1, 10))): "compressed",
    (b"MDF     ", b"UnFinMF "): "mdf",
    (b"\xd0\xcf\x11\xe0",): "old_workbook",
    (b"PAR1",): "parquet",
    (b"TDSm",): "tdms",
    (b"ULog\x01\x12\x35",): "ulog",
    (b"NEWARE2",): ("Neware's .nda", "export it as CSV with BTSDA"),
    (b"BIO-LOGIC MODULAR FILE",): ("BioLogic's .mpr", "export it as text (.mpt) with EC-Lab"),
    (b"\0\1\0\0Standard ",): ("an Access database, such as Arbin's .res", "export it as CSV"),
    (b"H Product:Blackbox",): ("a Betaflight blackbox log", "make CSV of it with blackbox_decode"),
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): ("a MAT-file", "export it as CSV with writetable"),
    (b"\x89HDF\r\n",): ("HDF5", "export the log's table as CSV or Parquet"),
    (b"SQLite format 3\0",): ("an SQLite database", "export the log's table as CSV"),
    (b"#ROSBAG V", b"\x89MCAP"): ("a ROS bag", "export the battery's topic as CSV"),
    (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd"): ("7z, RAR or Zstandard", "unpack it first"),
}


def recognises(source: Source) -> str | tuple[str, str] | None:
    head = source.read(0, 512)
    if b"FMT, 128, 89, FMT" in head:  # its text form, perhaps below the firmware's name
        return "ardupilot"
    return next((found for starts, found in _FORMATS.items() if head.startswith(starts)), None)


def load(source: Source, options: ReadOptions) -> Table | Parts | None:
    if isinstance(found := recognises(source), tuple):
        raise refusal(*found)
    table: Table | Parts | None = import_module(f".{found}", __name__).load(source, options)
    return table


def refusal(kind: str, advice: str) -> ProtemuError:
    return ProtemuError(f"it is {kind}, which protemu does not read; {advice}")
