"""A zip archive: of one file, or of the parts of a workbook."""

from zipfile import ZipFile

from protemu.errors import ProtemuError
from protemu.traces.formats.binary import refusal, workbook
from protemu.traces.formats.parts import Parts
from protemu.traces.formats.source import Source, chunks
from protemu.traces.options import ReadOptions

_NOT_READ = {  # by a member that tells the format
    "data.ndc": ("Neware's .ndax", "export it as CSV with BTSDA"),
    "content.xml": ("an OpenDocument file", "save it as .xlsx or CSV"),
}


def load(source: Source, options: ReadOptions) -> Parts | None:
    with ZipFile(source.rewound()) as archive:
        if sum(each.file_size for each in archive.infolist()) > (limit := source.unpacked_limit):
            raise ProtemuError(f"it unpacks to more than its limit of {limit >> 20} MiB")
        names = [n for n in archive.namelist() if n[-1] != "/" and not n.startswith("__MACOSX/")]
        if "[Content_Types].xml" in names:
            return workbook.load(source, options)
        for name in _NOT_READ.keys() & names:
            raise refusal(*_NOT_READ[name])
        if len(names) != 1:
            raise ProtemuError(f"it is an archive of {len(names)} files; unpack the log first")
        with archive.open(names[0]) as stream:
            source.replace(chunks(stream), limit)
    return None
