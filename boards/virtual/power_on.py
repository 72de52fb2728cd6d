"""Boots the virtual board: puts its `machine` and `time` in place, and runs main.py at each reset.

Arguments: the folder of the built code, the rig's two pipes, and any of the words `real_time`,
`stepped`, `remote` and `viper`.
"""

import gc
import os
import sys

import vfs
import virtual_machine
import virtual_repl
import virtual_time
from virtual_memory import HAS_VIPER
from world import world

_MODES = sys.argv[4:]
_ADDITIONS = [
    __import__(module)
    for mode, module in (("remote", "virtual_remote"), ("stepped", "virtual_stepping"))
    if mode in _MODES
]


def soft_reset() -> None:
    for name in list(sys.modules):
        if name.startswith("protemu_"):
            del sys.modules[name]
    for _, path in vfs.mount():
        if path not in ("/", os.getcwd()):
            vfs.umount(path)
    sys.path[:] = [".frozen"]
    world.program = {"__name__": "__main__"}
    gc.collect()


def run_main() -> None:
    if "main.py" not in os.listdir():
        return
    with open("main.py") as file:
        source = file.read()
    if source.startswith("# protemu main"):  # flashed, so it brings its own code
        run_as_a_board_does(source)
        return
    sys.path[:] = [sys.argv[1]]
    __import__("protemu_native")
    sys.path[:] = [".frozen"]
    exec(source, world.program)


def run_as_a_board_does(source: str) -> None:
    try:
        if not HAS_VIPER:
            raise OSError("flashed code needs viper, and this virtual board runs without")
        exec(source, {"__name__": "__main__"})
    except Exception as error:
        virtual_repl.print_error(error)


def add_to_firmware() -> None:
    """Once it is loaded. It reads the clock as it opens its port, and so before any command."""
    flashed, rig = sys.modules.get("protemu_main"), virtual_time.rig
    firmware = flashed.__dict__ if flashed else world.program
    if "main" in firmware:
        rig.on_ticks, rig.takes_lines = None, "remote" in _MODES
        for addition in _ADDITIONS:
            addition.attach(firmware, rig)


def run_with_additions() -> None:
    rig = virtual_time.rig
    rig.on_ticks = add_to_firmware if _ADDITIONS else None
    try:
        run_main()
    finally:
        rig.on_ticks, rig.takes_lines = None, False
        rig.answer(None)


def power_on() -> None:
    requests, replies = open(int(sys.argv[2]), "rb"), open(int(sys.argv[3]), "w")
    virtual_time.rig = virtual_time.Rig(requests, replies, "real_time" not in _MODES)
    virtual_time.rig.await_inputs()
    sys.modules["machine"], sys.modules["time"] = virtual_machine, virtual_time
    while True:
        try:
            soft_reset()
            run_with_additions()
            virtual_repl.serve(soft_reset)
        except virtual_machine.Reset as reset:
            world.lose_power()
            world.reset_by_watchdog = reset.args[0]
        except Exception as error:
            sys.print_exception(error, sys.stderr)
            raise SystemExit(1)
