"""Wraps a C library as an FMI 2.0 unit for co-simulation."""

import struct
import subprocess
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

from protemu.core.inputs import healthy_cell_v
from protemu.errors import ProtemuError
from protemu.export.library import Library
from protemu.shell import typed
from protemu.thermistor import ROOM_C

_ALWAYS_USED = "current_a", "temp_c"
_UNITS = {"v": "V", "a": "A", "c": "degC", "ohm": "Ohm", "s": "s"}
_SYSTEMS = {"win32": ("win", "dll"), "darwin": ("darwin", "dylib")}


class Variable(NamedTuple):
    """Its value reference is its place in the list."""

    name: str
    type: str
    causality: str
    start: float | None = None
    source: str = ""  # of an output, in C

    @property
    def unit(self) -> str:
        return _UNITS[self.name.rpartition("_")[2]] if self.type == "Real" else ""


def fmu_of(library: Library, compiler: Sequence[str]) -> bytes:
    """With a compiler's command, it has a binary for this computer beside its sources."""
    sources, name = library.files(), library.name
    variables = list(_variables(library))
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, repr((sources, library.default)))}}}"
    places = {variable.name: place for place, variable in enumerate(variables)}
    sources[f"{name}_fmu.c"] = library.render("fmu.c", variables=variables, at=places, guid=guid)
    description = library.render("description.xml", variables=variables, guid=guid)
    members = {f"sources/{file}": text.encode() for file, text in sources.items()}
    members["modelDescription.xml"] = description.encode()
    if compiler:
        system, ending = _SYSTEMS.get(sys.platform, ("linux", "so"))
        binary = f"binaries/{system}{8 * struct.calcsize('P')}/{name}.{ending}"
        members[binary] = _compiled(sources, compiler)
    archive = BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
        for member, data in members.items():
            zipped.writestr(member, data)
    return archive.getvalue()


def _variables(library: Library) -> Iterator[Variable]:
    """Some tools put 0 on an input that is not connected, so one counts only if `use.` says so."""
    setup = library.setup
    yield Variable("unit", "Integer", "parameter", list(library.units).index(library.default))
    for number in range(1, setup.cells + 1):
        yield Variable(f"cell{number}_v", "Real", "input", healthy_cell_v(setup))
    starts = {"temp_c": ROOM_C, "ntc_ohm": setup.circuit.room_ohm}
    for name, limits, bit in library.inputs:
        start = starts.get(name, 0) if bit is None else setup.resting_pins >> bit & 1
        yield Variable(name, "Real" if limits else "Boolean", "input", start)
        if name not in _ALWAYS_USED:
            yield Variable(f"use.{name}", "Boolean", "parameter", False)
    for name in "co_on", "do_on", *library.outputs:
        yield Variable(name, "Boolean", "output", source=f"chip->{name}")
    for name in "co", "do":
        source = f"chip->{name}_edge_us / 1e6 + self->start_s"
        yield Variable(f"{name}_edge_s", "Real", "output", source=source)
    for name, bit in library.states.items():
        yield Variable(f"state.{name}", "Boolean", "output", source=f"(chip->states & {bit}) != 0")


def _compiled(sources: Mapping[str, str], compiler: Sequence[str]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in sources.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        flags = "-std=c99", "-O2", "-shared", "-fPIC", "-o", "unit.binary"
        command = [*compiler, *flags, *(name for name in sources if name.endswith(".c")), "-lm"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise ProtemuError(f"`{typed(command)}` failed: {done.stderr.strip()[:300]!r}")
        return Path(folder, "unit.binary").read_bytes()
