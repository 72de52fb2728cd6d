"""Puts the firmware on a board so that a copy which is cut short never runs."""

import hashlib
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from itertools import count
from typing import TypeVar

from protemu.core.builder import built_firmware
from protemu.deploy import checks, ports, stock_files
from protemu.deploy.repl import ANSWER_S, Repl
from protemu.deploy.room import Spare, fit
from protemu.deploy.target import BoardTarget
from protemu.device.link import Link, Unplugged
from protemu.errors import ProtemuError
from protemu.image import bundle
from protemu.image.compiler import compile_modules
from protemu_fw.storage import FOLDER

_MAIN, _NEW_MAIN = "main.py", f"{FOLDER}/main.new"
_BOOT, _NEW_BOOT = "boot.py", f"{FOLDER}/boot.new"
# With no fault note, the firmware does not take an earlier reset for its watchdog's.
_REPLACED = [
    f"{FOLDER}/{name}{ending}"
    for name in ("code", "tables", "board", "settings", "fault", "main", "boot")
    for ending in ("", ".new")
]
_CALIBRATION = f"{FOLDER}/calibration"
_LONGEST_MAIN_BYTES = 4096
_RETURN_S = 30.0  # for a USB port to come back
_USB_MODE = """
try:
 usb_mode = __import__('pyb').usb_mode
except (ImportError, AttributeError):
 usb_mode = None
"""
# A mode is taken only while USB is down, and the host needs a moment to see that it is.
_DRIVE_OFF = "usb_mode(None); __import__('time').sleep_ms(250); usb_mode('VCP')"

_Connection = TypeVar("_Connection")
Progress = Callable[[int, int], None]  # bytes copied, and bytes in all


@dataclass(frozen=True)
class Flashed:
    port: str  # where the board is now
    micropython: str
    kept_main_as: str | None
    kept_calibration: bool
    fault: str  # empty if it is running
    cells: int | None
    kept_boot_as: str | None
    cleared: list[str]
    left_out: list[str]  # the families that did not fit
    offer: str  # a hint on how to free more room, if there is a way


@dataclass(frozen=True)
class _Plan:
    present: dict[str, int]  # sizes by path
    kept_main_as: str | None
    kept_boot_as: str | None
    cleared: dict[str, int | None]  # as `Repl.tree` gives them
    copies: dict[str, bytes]
    left_out: list[str]
    offer: str


def flash(
    port: str,
    target: BoardTarget,
    files: Mapping[str, bytes],
    progress: Progress,
    spare: Spare | None = None,
    clear_stock: bool = False,
) -> Flashed:
    """`files` are the sealed files, by name. Without `spare`, they must fit as they are."""
    modules = compile_modules(target.arch)
    serial_number = ports.serial_number_on(port)
    with ExitStack() as opened:
        repl = opened.enter_context(closing(Repl(port)))
        try:
            repl.run("import machine, os, sys")
            version = checks.check_micropython(repl, target, modules)
            checks.check_pins(repl, target)
            repl.watchdog_feed = target.watchdog_feed
            repl.run(_USB_MODE)
            has_usb, mode = repl.evaluate("(bool(usb_mode), usb_mode and usb_mode())")
            if "MSC" in (mode or ""):
                repl = opened.enter_context(closing(_without_drive(repl, serial_number)))
                repl.run("import machine, os, sys")
                port, repl.watchdog_feed = repl.port, target.watchdog_feed
            plan = _plan(repl, modules, files, spare, clear_stock, has_usb)
        except ProtemuError as error:
            if not isinstance(error, Unplugged):
                with suppress(ProtemuError):
                    repl.restart()
            raise ProtemuError(f"{error} (nothing was changed)") from None
        try:
            _install(repl, plan, progress)
        except ProtemuError as error:
            kept = f"; your main.py is now {plan.kept_main_as}" if plan.kept_main_as else ""
            raise ProtemuError(f"{error}; the copy is unfinished, so flash again{kept}") from None
        try:
            repl.restart()
            repl.await_firmware()
        except Unplugged:  # the user's boot.py may restart USB
            if not serial_number:
                raise
            repl.close()
            lost = "the firmware was copied, but the board left USB and does not answer; reset it"
            with _await_return(port, serial_number, lambda at: Link(at, ANSWER_S), lost) as link:
                port = link.port
    with Link(port, 3 * ANSWER_S) as link:
        fault = link.one("SYST:FAUL?")
        cells = None if fault else int(link.one("CONF:CELL?"))
    return Flashed(
        port,
        version,
        plan.kept_main_as,
        _CALIBRATION in plan.present,
        fault,
        cells,
        plan.kept_boot_as,
        [path for path in plan.cleared if "/" not in path],
        plan.left_out,
        plan.offer,
    )


def _without_drive(repl: Repl, serial_number: str | None) -> Repl:
    """Turn the USB drive off and reconnect. A host with it mounted could overwrite our files."""
    repl.sync()
    with suppress(Unplugged):
        repl.run(_DRIVE_OFF)
    repl.close()
    lost = "the board did not come back after turning its USB drive off; flash again"
    # Connecting brings a soft reset, so MicroPython also reads what the host wrote last.
    return _await_return(repl.port, serial_number, Repl, lost)


def _await_return(
    port: str, serial_number: str | None, connect: Callable[[str], _Connection], lost: str
) -> _Connection:
    """Reconnect after USB has restarted, when the port may have another name."""
    deadline = time.monotonic() + _RETURN_S
    while time.monotonic() < deadline:
        if found := ports.port_of(serial_number) if serial_number else port:
            # The old port stays listed for a moment, and the new one is listed before it opens.
            with suppress(Unplugged):
                return connect(found)
        time.sleep(0.1)
    raise Unplugged(lost)


def _is_our_main(repl: Repl, size: int) -> bool:
    """Whether main.py is ours to replace. Reading is slow, so most long files are not read.

    The only long main.py of ours is the source that a virtual board runs.
    """
    may_be = size <= _LONGEST_MAIN_BYTES or size == len(built_firmware()["main.py"].encode())
    return may_be and bundle.is_disposable(repl.read(_MAIN))


def _free_name(stem: str, present: Iterable[str]) -> str:
    taken = {path.lower() for path in present}
    return next(name for n in count(1) if (name := f"{stem}_{n}.py") not in taken)


def _plan(
    repl: Repl,
    modules: Mapping[str, bytes],
    files: Mapping[str, bytes],
    spare: Spare | None,
    clear_stock: bool,
    has_usb: bool,
) -> _Plan:
    present = repl.sizes("")
    unneeded = stock_files.clearable(repl, present)
    # FAT ignores case, so the user's BOOT.PY is the boot.py that ours would replace.
    for name in {_MAIN, _BOOT}.intersection(map(str.lower, present)) - present.keys():
        with suppress(ProtemuError):
            present[name] = repl.evaluate(f"os.stat({name!r})[6]")
    if FOLDER in present:
        present |= repl.sizes(FOLDER)
    reused, scripts = [*_REPLACED, _CALIBRATION], {}
    kept_main_as = kept_boot_as = None
    if _MAIN in present and not _is_our_main(repl, present[_MAIN]):
        kept_main_as = _free_name("main", present)
    else:
        reused.append(_MAIN)
    boot = repl.read(_BOOT) if has_usb and _BOOT in present else b""
    if has_usb and not bundle.is_unedited(boot):
        # An edited boot.py of ours names a file to run. Renamed to that, it would run itself.
        users = _free_name("boot", [*present, *boot.decode(errors="replace").split('"')])
        scripts[_NEW_BOOT] = bundle.boot_script(users)
        if boot and not stock_files.is_stock(repl, _BOOT):
            kept_boot_as = users
        else:
            reused.append(_BOOT)
    cleared: dict[str, int | None] = {}
    for name in unneeded if clear_stock else ():
        cleared |= repl.tree(name)
    offer = f"--clear-stock would remove {', '.join(unneeded)}" if unneeded and not cleared else ""

    _, block_bytes, _, free_blocks = repl.evaluate("os.statvfs(os.getcwd())[:4]")
    freed = [present.get(path, 0) for path in reused]
    freed += [block_bytes if size is None else size for size in cleared.values()]
    free_blocks += checks.blocks(freed, block_bytes) + (FOLDER in present)
    free_blocks -= checks.blocks(map(len, scripts.values()), block_bytes)
    try:
        fitting, left_out = fit(modules, files, spare, block_bytes, free_blocks)
    except checks.NoRoom as error:
        fewer = "" if spare else "or choose fewer with --families"
        raise ProtemuError("; ".join(filter(None, [str(error), fewer, offer]))) from None
    copies = {f"{FOLDER}/{name}": data for name, data in fitting.items()}
    copies |= scripts | {_NEW_MAIN: bundle.main_script()}
    return _Plan(present, kept_main_as, kept_boot_as, cleared, copies, left_out, offer)


def _install(repl: Repl, plan: _Plan, progress: Progress) -> None:
    """Copy the files. main.py is removed first and put back last, once all reads back right."""
    if plan.kept_main_as:
        repl.run(f"os.rename({_MAIN!r}, {plan.kept_main_as!r})")
    elif _MAIN in plan.present:
        repl.run(f"os.remove({_MAIN!r})")
    repl.sync()
    for path, size in plan.cleared.items():
        repl.run(f"os.{'rmdir' if size is None else 'remove'}({path!r})")
    if FOLDER not in plan.present:
        repl.run(f"os.mkdir({FOLDER!r})")
    same = [p for p, data in plan.copies.items() if p in plan.present and _holds(repl, p, data)]
    copies = {path: data for path, data in plan.copies.items() if path not in same}
    stale = [path for path in _REPLACED if path in plan.present and path not in same]
    repl.run(f"for path in {stale}: os.remove(path)")

    done, total = 0, sum(map(len, copies.values()))

    def advance(written: int) -> None:
        progress(done + written, total)

    for path, data in copies.items():
        repl.write(path, data, advance)
        done += len(data)
    for path, data in copies.items():
        if not _holds(repl, path, data):
            raise ProtemuError(f"{path} reads back wrong from the board")
    if _NEW_BOOT in plan.copies:  # in one step, so that a lost port cannot leave no boot.py
        keep = f"os.rename({_BOOT!r}, {plan.kept_boot_as!r}); " if plan.kept_boot_as else ""
        repl.run(f"{keep}os.rename({_NEW_BOOT!r}, {_BOOT!r})")
    repl.sync()
    repl.run(f"os.rename({_NEW_MAIN!r}, {_MAIN!r})")
    repl.sync()


def _holds(repl: Repl, path: str, data: bytes) -> bool:
    return repl.sha256(path) == hashlib.sha256(data).digest()
