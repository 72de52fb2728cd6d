"""The virtual board: the real firmware under the Unix port, and a rig for its ADC and pins."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from typing import Any, Self

from protemu.boards.forms import board_for, unsuited_families
from protemu.boards.front_end import CELLS
from protemu.core import unix_port
from protemu.core.builder import build, built_firmware
from protemu.core.builder.bytecode import without_viper
from protemu.core.inputs import healthy_cell_v
from protemu.core.setup import Setup
from protemu.core.timeline import Edge
from protemu.device.virtual_config import OUTPUT_NAMES, virtual_config
from protemu.device.virtual_front_end import VirtualFrontEnd
from protemu.errors import ProtemuError
from protemu.image.files import board_files
from protemu.resources import BOARDS

_HEAP_KIB = 1024

Follower = Callable[[bool, bool, bool], float]


def runs_viper() -> bool:
    """Whether the board can run viper. Its registers need 32-bit addresses, which macOS lacks."""
    return sys.platform == "linux" and unix_port.has_viper()


class VirtualBoard:
    """Starts on a healthy pack, with its control pins wired to let the chip run.

    Unless `real_time`, its clock moves only in `run`. `folder` is its file system, which
    starts with the files of `disk`, such as another board's `folder`, if that is given. It has the
    noise of the board that it is `like`, and with `errors` that board's other errors too.

    If `remote`, it answers `ask`. If `stepped`, SIMulation:ADVance moves its clock as well, and
    `edges` and `levels` miss what happens meanwhile.
    """

    def __init__(
        self,
        setup: Setup,
        front_end: str = "drop-in",
        *,
        noise: bool = True,
        real_time: bool = False,
        strapped: bool = False,
        heap_kib: int = _HEAP_KIB,
        disk: Path | None = None,
        like: str = "pico",
        errors: bool = False,
        stepped: bool = False,
        remote: bool = False,
    ) -> None:
        self.description = board_for(setup.part, like, front_end)
        self.config = virtual_config(self.description)
        self.front_end = VirtualFrontEnd(self.description, errors)
        self.front_end.has_noise = noise
        self.t_us = 0
        self.edges: list[Edge] = []
        self.levels = dict.fromkeys(self.config["outputs"], 0)
        self.is_led_lit = False
        self._applied: dict[str, float] = {}
        if "reference" in self.config["wiring"]:
            self._applied["reference"] = 0  # its level is the front end's own
        self._counts: dict[str, float] = {}  # where the rig sets a count and not a level
        self._pins: dict[str, int | None] = {}
        self._followers: dict[str, Follower] = {}
        self._turn = threading.Lock()
        cleanup = ExitStack()
        self._finalizer = weakref.finalize(self, cleanup.close)
        self.folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="protemu-")))
        (self.folder / "protemu").mkdir()
        (self.folder / "main.py").write_text(built_firmware()["main.py"], encoding="utf-8")
        unsuited = unsuited_families(self.description.circuit)
        for name, data in board_files(self.config, setup, strapped, unsuited).items():
            (self.folder / "protemu" / name).write_bytes(data)
        if disk:
            shutil.copytree(disk, self.folder, dirs_exist_ok=True)
        modes = {"real_time": real_time, "stepped": stepped, "remote": remote}
        modes["viper"] = runs_viper()
        self._spawn(cleanup, [mode for mode, is_on in modes.items() if is_on], heap_kib)
        healthy = dict.fromkeys(CELLS, healthy_cell_v(setup)) | {"ntc": setup.circuit.room_ohm}
        healthy |= {"sense": 0, "vm": 0, "vm2": 0, **setup.part.family.pin_levels("runs")}
        wired = *self.config["wiring"], *self.config["inputs"]["pins"]
        self.set(**{name: level for name, level in healthy.items() if name in wired})

    def set(self, **inputs: float | Follower | None) -> None:
        """Volts on cell1 to cell16, sense, vm and vm2; ohms on ntc; a pin's level, or None.

        A voltage may be a function of the levels of CO, DO and the pull-up.
        """
        for name, value in inputs.items():
            self._followers.pop(name, None)
            if name in self.config["inputs"]["pins"] and not callable(value):
                self._pins[name] = None if value is None else int(value)
            elif name not in self.config["wiring"].keys() - {"reference", "sense_fine"}:
                raise ProtemuError(f"this front end has no input {name!r}")
            elif callable(value):
                self._followers[name] = value
            else:
                self._applied[name] = value or 0
                self._counts.pop(name, None)
        self.set_counts({})

    def set_counts(self, counts: Mapping[str, float]) -> None:
        """Like `set`, but in ADC counts. Here the reference is a channel too."""
        front_end = self.front_end
        self._counts |= counts
        analogue = list(front_end.signals(front_end.counts(self._applied) | self._counts))
        names = list(self.config["inputs"]["pins"])
        pins = [[names.index(n), level] for n, level in self._pins.items() if level is not None]
        feedback = []
        for pull_up, do, co in product((False, True), repeat=3) if self._followers else ():
            levels = {name: follow(co, do, pull_up) for name, follow in self._followers.items()}
            feedback.append(list(front_end.signals(front_end.counts(levels))))
        self._request("inputs", [analogue, pins, feedback, round(front_end.wide_code_counts * 256)])

    def set_noise(self, counts: float | None, *channels: str) -> None:
        """Counts peak to peak on these channels, or on all. None is the front end's own figure."""
        for name in channels or self.config["wiring"]:
            self.front_end.noise_counts.pop(name, None)
            if counts is not None:
                self.front_end.noise_counts[name] = counts
        self.set_counts({})

    def loop_back(self, output: str | None) -> None:
        """Join an output to the `load` pin with a wire, or take the wire off."""
        self.execute(f"world.looped_back = {output and OUTPUT_NAMES.index(output)}")

    def run(self, duration_us: int) -> None:
        self._request("run", duration_us)

    def execute(self, code: str) -> Any:
        """Run code in the board, to inject a fault. It sees `world` and `rig`; `result` returns."""
        return self._request("exec", code)

    def ask(self, line: str) -> str | None:
        """What the firmware sends for a line of SCPI, or None if it is not running."""
        answer: str | None = self._request("line", line)
        return answer

    def close(self) -> None:
        self._finalizer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _spawn(self, cleanup: ExitStack, modes: list[str], heap_kib: int) -> None:
        if not hasattr(os, "openpty"):
            raise ProtemuError("the virtual board needs a pseudo-terminal; on Windows, use WSL")
        import tty

        board_end, host_end = os.openpty()
        cleanup.callback(os.close, host_end)  # kept open, so that hosts can come and go
        tty.setraw(host_end)
        self.port = os.ttyname(host_end)
        os.set_blocking(board_end, False)
        (requests, to_board), (from_board, replies) = os.pipe(), os.pipe()
        self._to_board = cleanup.enter_context(os.fdopen(to_board, "wb", buffering=0))
        self._from_board = cleanup.enter_context(os.fdopen(from_board, "rb"))
        code = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="protemu-")))
        sources = {path.name: build(path) for path in (BOARDS / "virtual").glob("*.py")}
        for name, source in (sources | built_firmware()).items():
            text = source if "viper" in modes else without_viper(source)
            (code / name).write_text(text, encoding="utf-8")
        script = "sys.path[:] = [sys.argv[1]]; import power_on; power_on.power_on()"
        arguments = [code, requests, replies, *modes]
        self._process = subprocess.Popen(
            [*unix_port.command(script, heap_kib), *map(str, arguments)],
            stdin=board_end,
            stdout=board_end,
            stderr=cleanup.enter_context((self.folder / "stderr.txt").open("wb")),
            cwd=self.folder,
            # The board holds the host's end too, so it sees no hang-up if the host dies. It would
            # read a hang-up for ever, and never reach the closed pipe that ends it.
            pass_fds=(requests, replies, host_end),
            start_new_session=True,
        )
        cleanup.callback(self._process.wait)
        cleanup.callback(self._process.kill)
        for end in (board_end, requests, replies):
            os.close(end)

    def _request(self, verb: str, argument: Any) -> Any:
        try:
            with self._turn:
                self._to_board.write(json.dumps([verb, argument]).encode() + b"\n")
                result, self.t_us, edges = json.loads(self._from_board.readline())
        except (OSError, ValueError):
            said = (self.folder / "stderr.txt").read_text().strip()
            raise ProtemuError(f"the virtual board stopped: {said[-600:]}") from None
        for t_us, number, level in edges:
            name = OUTPUT_NAMES[number]
            if name == "led":
                self.is_led_lit = bool(level)
            else:
                self.levels[name] = level
                self.edges.append(Edge(t_us, name, level))
        return result
