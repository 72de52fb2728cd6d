"""Whether a board can take the firmware, found out before anything on it is changed."""

from collections.abc import Iterable, Mapping

from protemu.deploy.repl import Repl
from protemu.deploy.target import BoardTarget
from protemu.errors import ProtemuError
from protemu.image.bundle import main_script

OLDEST_MICROPYTHON = (1, 26)  # the first with hard timers on the RP2040
# The firmware's own files to come: a fault note, a calibration, and a second while it is replaced.
_LATER_FILES_BYTES = (100, 2048, 2048)

_THUMB = range(4, 9)  # .mpy architectures, armv6m to armv7emdp; each runs those before it


class NoRoom(ProtemuError):
    """The disk is too full."""


def check_micropython(repl: Repl, target: BoardTarget, modules: Mapping[str, bytes]) -> str:
    """Refuse a MicroPython that cannot run the firmware, and return its version."""
    version, machine, mpy = repl.evaluate(
        "(sys.implementation.version[:3], getattr(sys.implementation, '_machine', ''),"
        " getattr(sys.implementation, '_mpy', 0))"
    )
    check_implementation(version, machine, mpy, target, modules)
    repl.run("try:\n import protemu_frozen\nexcept ImportError:\n protemu_frozen = None")
    if repl.evaluate("bool(protemu_frozen)"):
        raise ProtemuError(
            "this board's image has protemu frozen in, which would run in place of a copy; "
            "choose the part with CONF:PART and CONF:SAVE, or install stock MicroPython"
        )
    return _dotted(version)


def check_pins(repl: Repl, target: BoardTarget) -> None:
    """Refuse a chip that lacks a pin, as the firmware would stop before holding its outputs."""
    missing = repl.evaluate(f"[n for n in {target.cpu_pins} if not hasattr(machine.Pin.cpu, n)]")
    if missing:
        raise ProtemuError(
            f"this board has no pin {', '.join('P' + name for name in missing)}, which "
            f"{target.title} uses; check --board"
        )


def check_implementation(
    version: tuple[int, ...],
    machine: str,
    mpy: int,
    target: BoardTarget,
    modules: Mapping[str, bytes],
) -> None:
    if "RP2350" in machine.upper():
        raise ProtemuError(
            f"this board, {machine}, is not supported: an RP2350's registers are not an RP2040's; "
            "use a first-generation Pico or another RP2040 board"
        )
    if version < OLDEST_MICROPYTHON:
        raise ProtemuError(
            f"the board has MicroPython {_dotted(version)}; "
            f"install {_dotted(OLDEST_MICROPYTHON)} or later"
        )
    # A .mpy file begins with M, its version, and its architecture above a sub-version of two bits.
    _, major, features = max(code[:3] for code in modules.values())
    ours, theirs = features >> 2 & 15, mpy >> 10 & 15
    runs = ours == theirs or (ours in _THUMB and theirs in _THUMB and ours < theirs)
    if not runs or target.machine not in machine.upper():
        raise ProtemuError(
            f"this board, {machine}, cannot run the firmware for {target.title}; check --board"
        )
    wanted, compiled = (mpy & 255, mpy >> 8 & 3), (major, features & 3)
    if wanted != compiled:
        raise ProtemuError(
            f"the board takes .mpy version {_dotted(wanted)} and mpy-cross makes "
            f"{_dotted(compiled)}; install mpy-cross {_dotted(version[:2])}"
        )


def fitting_layout(
    layouts: Iterable[dict[str, bytes]], block_bytes: int, free_blocks: int
) -> dict[str, bytes]:
    """The first that leaves room for main.py, the folder and the files to come."""
    others = blocks([len(main_script()), *_LATER_FILES_BYTES], block_bytes)
    others += 1 if block_bytes <= 512 else 4  # littlefs keeps folders in pairs, and links in blocks
    for files in layouts:
        needed = others + blocks(map(len, files.values()), block_bytes)
        if needed <= free_blocks:
            return files
    raise NoRoom(
        f"protemu needs {needed * block_bytes / 1024:g} KiB on the board, which has room for "
        f"{free_blocks * block_bytes / 1024:g} KiB; remove some files with `mpremote rm`"
    )


def blocks(sizes_bytes: Iterable[int], block_bytes: int) -> int:
    return sum(-(-size // block_bytes) for size in sizes_bytes)


def _dotted(numbers: Iterable[int]) -> str:
    return ".".join(map(str, numbers))
