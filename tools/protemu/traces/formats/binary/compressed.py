"""A log packed with gzip, bzip2 or xz."""

from importlib import import_module

from protemu.traces.formats.source import Source, chunks
from protemu.traces.options import ReadOptions

_MODULES = {b"\x1f": "gzip", b"B": "bz2", b"\xfd": "lzma"}


def load(source: Source, options: ReadOptions) -> None:
    with import_module(_MODULES[source.read(0, 1)]).open(source.rewound()) as stream:
        source.replace(chunks(stream), source.unpacked_limit)
