"""An STM32F4 board under Renode, wired as a board description says."""

import os
import select
import subprocess
import tempfile
import weakref
from contextlib import ExitStack, contextmanager
from pathlib import Path
from string import Template
from typing import NamedTuple

from emulators import images
from emulators.board import EmulatedBoard

_MODELS = Path(__file__).with_name("stm32f4")
CYCLES_PER_INSTRUCTION = 1.5  # Renode counts instructions; loads and branches take 2 or 3 cycles
_START_S = 120
_COUNTS_PER_SLICE = 25  # more than a slice's conversions of one channel
# Address, interrupt and highest count. All four run at half the CPU's clock.
_TIMERS = {
    2: (0x40000000, 28, 0xFFFFFFFF),
    3: (0x40000400, 29, 0xFFFF),
    4: (0x40000800, 30, 0xFFFF),
    5: (0x40000C00, 50, 0xFFFFFFFF),
}
_SCRIPT = """
logLevel 3
include @{folder}/models.cs
mach create
machine LoadPlatformDescription @{folder}/platform.repl
sysbus LoadELF @{folder}/image.elf
sysbus.harness StopSpinning
macro reset "cpu VectorTableOffset 0x08000000"
runMacro $reset
emulation SetGlobalQuantum "0.001"
emulation SetGlobalAdvanceImmediately true
start
"""


class _Model(NamedTuple):
    mhz: int
    uart_address: int
    uart_irq: int
    button: str  # pulled high on the board; held at reset, it keeps main.py from running


_BOARDS = {
    "nucleo_f446re": _Model(168, 0x40004400, 38, "C13"),
    "blackpill_f411": _Model(96, 0x40011000, 37, ""),
}


class Tick(NamedTuple):
    instructions: int
    conversions: int


class Misuse(AssertionError):
    """The firmware used a peripheral in a way that a real one would answer wrongly."""


class EmulatedStm32(EmulatedBoard):
    def __init__(self, config, image=None):
        super().__init__(config)
        model = _BOARDS[config["name"]]
        self.time_us, self.cycles_per_us = 0.0, model.mhz
        self._requests, self._given_counts, self._skipped_us = [], {}, 0
        self._ticks = []
        self._outputs = {name: _pin(pin) for name, pin in self.watched.items()}
        cleanup = ExitStack()
        self._finalizer = weakref.finalize(self, cleanup.close)
        self._spawn(cleanup, model, image or images.path(config["name"]))
        self._read_replies()
        self._wire_up(model)

    def close(self):
        self._finalizer()

    def reset(self):
        with self._lock:
            self._to_send.clear()
            self._connected = False
            self._request("reset")

    def skip_to_watchdog(self):
        self._request("skip", 20_000_000)
        self.run_for(1)
        return self._skipped_us

    @contextmanager
    def counting(self):
        """Meanwhile the list that is yielded gets each `Tick`, which is slow."""
        self._ticks = []
        self._request("count", self.config["timer"], 1)
        yield self._ticks
        self._request("count", self.config["timer"], 0)

    def read_disk(self):
        self._request("dump")
        self.run_for(1)
        return self._disk.read_bytes()

    def write_disk(self, contents):
        self._disk.write_bytes(contents)
        self._request("load")
        self.reset()

    def set_input(self, name, level):
        pin = _pin(self.config["inputs"]["pins"][name]["pin"])
        with self._lock:
            self._request("drive", *pin, -1 if level is None else int(level))

    def _run_slice(self, duration_us):
        for name, count in self.counts.items():
            counts = [count() for _ in range(_COUNTS_PER_SLICE)] if callable(count) else [count]
            if name in self._signals and counts != self._given_counts.get(name):
                self._given_counts[name] = counts
                self._request("counts", *self._signals[name], *counts)
        if data := bytes(self._to_send):
            del self._to_send[: len(data)]
            self._request("send", *data)
        self._request("run", max(round(duration_us * 1000), 1))
        self._to_renode.write("".join(self._requests))
        self._to_renode.flush()
        self._requests.clear()
        self._read_replies()

    def _request(self, *words):
        self._requests.append(" ".join(map(str, words)) + "\n")

    def _read_replies(self):
        misuses = []
        for line in self._from_renode:
            match line.split():
                case ["sent", digits]:
                    self.received += bytes.fromhex(digits)
                case ["levels", port, levels, nanos]:
                    for name, (on_port, bit) in self._outputs.items():
                        if on_port == int(port):
                            self._on_output(name, int(levels) >> bit & 1, int(nanos) / 1000)
                case ["tick", instructions, conversions]:
                    self._ticks.append(Tick(int(instructions), int(conversions)))
                case ["watchdog"]:
                    self.watchdog_resets += 1
                case ["skipped", nanos]:
                    self._skipped_us = int(nanos) / 1000
                case ["misuse", *words]:
                    misuses.append(" ".join(words))
                case ["paused", nanos, is_listening]:
                    self.time_us, self._connected = int(nanos) / 1000, is_listening == "1"
                    if misuses:
                        raise Misuse(misuses[0])
                    return
        raise RuntimeError(f"Renode has ended:\n{self._log.read_text()[-3000:]}")

    def _wire_up(self, model):
        channels = {name: words["select"] for name, words in self.config["adc"]["channels"].items()}
        if address_pins := [_pin(name) for name in self.config["mux"]["pins"]]:
            mask = sum(1 << bit for _, bit in address_pins)
            self._request("mux", channels["mux"], address_pins[0][0], mask)
        self._signals = {
            name: (channels[pin], self.config["mux"]["slots"].get(name, [0])[0])
            for name, pin in self.config["wiring"].items()
        }
        for pin in self._outputs.values():
            self._request("watch", *pin)
        for pin in self.config["adc"]["pins"]:  # the front end holds each against the pin's pulls
            self._request("drive", *_pin(pin), 0)
        if model.button:
            self._request("drive", *_pin(model.button), 1)

    def _spawn(self, cleanup, model, image):
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="renode-")))
        (renode_reads, we_write), (we_read, renode_writes) = os.pipe(), os.pipe()
        self._to_renode = cleanup.enter_context(os.fdopen(we_write, "w"))
        self._from_renode = cleanup.enter_context(os.fdopen(we_read))
        self._disk = folder / "disk"
        paths = {"requests": f"/dev/fd/{renode_reads}", "replies": f"/dev/fd/{renode_writes}"}
        paths["disk"] = self._disk
        (folder / "platform.repl").write_text(_platform(model, self.config["timer"], paths))
        # Renode compiles each file alone, and these need each other.
        sources = [path.read_text() for path in sorted(_MODELS.glob("*.cs"))]
        (folder / "models.cs").write_text("".join(sources))
        (folder / "image.elf").symlink_to(Path(image).resolve())
        (folder / "board.resc").write_text(_SCRIPT.format(folder=folder))
        self._log = folder / "log"
        command = [images.renode(), "--console", "--disable-gui", "--plain"]
        with self._log.open("w") as log:
            renode = subprocess.Popen(
                [*command, "--config", folder / "config", folder / "board.resc"],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=(renode_reads, renode_writes),
                cwd=folder,
                env=_environment(folder),
            )
        cleanup.enter_context(renode)
        cleanup.callback(renode.kill)
        os.close(renode_reads)
        os.close(renode_writes)
        # After an error in its script Renode would wait at its prompt for ever.
        if not select.select([self._from_renode], [], [], _START_S)[0]:
            raise RuntimeError(f"Renode did not start:\n{self._log.read_text()[-3000:]}")


def _platform(model, timer, paths):
    address, irq, limit = _TIMERS[timer]
    return Template((_MODELS / "platform.repl").read_text()).substitute(
        mips=round(model.mhz / CYCLES_PER_INSTRUCTION),
        cpu_hz=model.mhz * 10**6,
        apb2_mhz=model.mhz // 2,
        timer_hz=model.mhz * 10**6 // 2,
        timer_address=address,
        timer_irq=irq,
        timer_limit=limit,
        **model._asdict(),
        **paths,
    )


def _environment(folder):
    """conda-forge's launcher expects its environment to be active."""
    environment = os.environ | {"TMPDIR": str(folder), "DOTNET_TieredPGO": "0"}  # a faster start
    prefix = Path(images.renode()).resolve().parents[1]
    if (prefix / "conda-meta").is_dir():
        environment |= {"CONDA_PREFIX": str(prefix), "DOTNET_ROOT": str(prefix / "lib/dotnet")}
    return environment


def _pin(name):
    """Port and bit, from "PA8" or "A8"."""
    name = name.removeprefix("P")
    return ord(name[0]) - ord("A"), int(name[1:])
