"""The firmware as a board holds it: one compressed file of modules, and a main.py that mounts it.

The file is sealed like the others. Its first line lists each module's path, and where its zlib
stream begins after that line.
"""

import zlib
from collections.abc import Iterator, Mapping

from protemu.core.builder import build, built_firmware
from protemu.image.compiler import compile_modules
from protemu.resources import BOARDS, FIRMWARE, MAIN_SCRIPT
from protemu_fw.storage import seal

FROZEN_MODULE = "protemu_frozen.py"

_ARCHITECTURE_AT = 2  # in a .mpy file; 0 if it is all bytecode
_WINDOW_BITS = (10, 12)
_LAUNCHER = FIRMWARE / "launcher.py"  # goes to a board as source
_BOOT = BOARDS / "frozen" / "stm32" / "boot.py"
_PLACEHOLDER = b"# main.py -- put your code here!\r\n"  # what a fresh STM32 has


def layouts(modules: Mapping[str, bytes], files: Mapping[str, bytes]) -> Iterator[dict[str, bytes]]:
    """The files to copy, once for each zlib window: each is smaller but needs more RAM to load."""
    for window_bits in _WINDOW_BITS:
        yield {"code": _pack(modules, window_bits), **files}


def frozen_source(**tables: Mapping[str, bytes]) -> str:
    """The module in whose FILES the firmware looks for what is not on the file system."""
    lines = ['"""Written by protemu."""', ""]
    for name, table in tables.items():
        lines += [f"{name} = {{", *(f"    {key!r}: {data!r}," for key, data in table.items()), "}"]
    return "\n".join(lines) + "\n"


def unfreezable_modules(arch: str) -> dict[str, bytes]:
    """The modules with armv6m machine code, by file name. boards/frozen/boot.py says why."""
    modules = compile_modules(arch) if arch == "armv6m" else {}
    return {name: code for name, code in modules.items() if code[_ARCHITECTURE_AT]}


def main_script() -> bytes:
    return _sealed_script(build(_LAUNCHER).encode())


def boot_script(users: str) -> bytes:
    """For a board with a USB drive. It runs the file named `users`, if there is one."""
    return _sealed_script(_BOOT.read_text().replace('"boot.py"', f'"{users}"').encode())


def is_unedited(script: bytes) -> bool:
    """Whether it is a script of ours, as its seal shows."""
    return script == _sealed_script(script.partition(b"\n")[2])


def is_disposable(script: bytes) -> bool:
    """Whether a main.py holds nothing of the user's."""
    ours = MAIN_SCRIPT.read_bytes(), built_firmware()["main.py"].encode()
    return is_unedited(script) or script in (b"", _PLACEHOLDER, *ours)


def _sealed_script(source: bytes) -> bytes:
    return b"# " + seal("main", source)


def _pack(modules: Mapping[str, bytes], window_bits: int) -> bytes:
    index, streams = "", b""
    for name, code in modules.items():
        index += f"/{name} {len(streams)} "
        streams += zlib.compress(code, 9, window_bits)
    return seal("code", index.encode() + b"\n" + streams)
