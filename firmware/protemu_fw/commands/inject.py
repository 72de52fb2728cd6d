"""OVERride and PLAY: inputs and outputs that the host sets."""

from typing import Any

from .. import layout as at
from .. import scpi
from ..instrument import Instrument
from ..scpi import command

_LONGEST_PULSE_US = 1_000_000_000


def _level(name: str, text: str) -> int:
    if name == "ntc":
        if text.upper() in ("OPEN", "SHOR", "SHORT"):
            return at.HIGHEST_NTC * (text.upper() == "OPEN")
        return scpi.number(text, "OHM", 2, 0, at.HIGHEST_NTC)
    if name in at.INPUT_PINS:
        return scpi.number({"ON": "1", "OFF": "0"}.get(text.upper(), text), "", 0, 0, 1)
    if name in at.CELL_NAMES:
        return scpi.number(text, "V", 6, -1_000_000, 10_000_000)
    if name in ("sense", "vm", "vm2"):
        return scpi.number(text, "V", 6, -100_000_000, 100_000_000)
    raise scpi.Error(-224, "no such input")


def _with(self: Instrument, pairs: tuple[str, ...]) -> dict[str, int]:
    """The standing overrides, changed by names and values in turn."""
    if len(pairs) % 2:
        raise scpi.Error(-109)
    cells = at.CELL_NAMES[: self.run().cells]
    inputs = dict(self.supervisor.overrides.inputs)
    for pair in range(0, len(pairs), 2):
        given, text = pairs[pair].lower(), pairs[pair + 1]
        for name in cells if given == "cells" else [given]:
            if name in at.CELL_NAMES and name not in cells:
                raise scpi.Error(-224, "no such input")
            inputs[name] = _level(name, "0" if text.upper() == "AUTO" else text)
            if text.upper() == "AUTO":
                del inputs[name]
    return inputs


@command("OVERride:INPut", 2, 60)
def _override_inputs(self: Instrument, *pairs: str) -> None:
    self.supervisor.overrides.inputs = _with(self, pairs)
    self.supervisor.overrides.apply()
    self.overridden_us = self.supervisor.recorder.now_us()


@command("OVERride:PULSe", 3, 61)
def _pulse(self: Instrument, *given: str) -> None:
    run, recorder = self.run(), self.supervisor.recorder
    w = run.w
    period_us = w[at.PERIOD]
    if w[at.PLAYING]:
        raise scpi.Error(-221, "a trace is being played")
    inputs = _with(self, given[:-1])
    duration_us = scpi.number(given[-1], "S", 6, period_us // 2 + 1, _LONGEST_PULSE_US)
    self.supervisor.overrides.pulse(run, inputs, (duration_us + period_us // 2) // period_us)
    next_us = recorder.now_us() + period_us  # read before the test, as a tick may come between
    self.overridden_us = next_us if w[at.PULSE_TICKS] else recorder.time_us(w[at.PULSE_BEGAN])


@command("OVERride:OUTPut", 2)
def _hold_output(self: Instrument, name: str, text: str) -> None:
    self.run()
    name = scpi.choice(name, *[output.upper() for output in at.MAIN_OUTPUTS]).lower()
    level = scpi.choice(text, "ON", "1", "OFF", "0", "AUTO")
    holds = self.supervisor.overrides.holds
    holds[name] = level in ("ON", "1")
    if level == "AUTO":
        del holds[name]
    self.supervisor.heard()
    self.supervisor.overrides.apply()


command("OVERride:CLEar")(lambda self: self.supervisor.overrides.clear())
command("OVERride:TIME?")(lambda self: scpi.decimal(self.overridden_us, 6))


@command("PLAY:PREPare", 1)
def _prepare(self: Instrument, inferred: str) -> None:
    """Both outputs stay off until PLAY:STARt."""
    mask = scpi.number(inferred, "", 0, 0, at.VM_PINS) & at.VM_PINS
    self.run()
    self.supervisor.start(playing=mask)


def _queue(self: Instrument) -> Any:
    w = self.run().w
    if not w[at.PLAYING]:
        raise scpi.Error(-221, "send PLAY:PREPare first")
    return w[at.QUEUE :]


def _waiting(queue: Any) -> int:
    return int(queue[at.PUT] - queue[at.GOT]) & at.FOREVER


@command("PLAY:ROW", at.QUEUED_WORDS)
def _row(self: Instrument, *words: str) -> None:
    queue = _queue(self)
    if _waiting(queue) == at.QUEUE_ROWS:
        raise scpi.Error(-363, "the queue is full")
    limits = [at.ZERO, (1 << at.PIN_BITS) - 1, 15] + [at.FOREVER - 1] * (at.ROW_WORDS - 2)
    place = at.QUEUED + queue[at.PUT] % at.QUEUE_ROWS * at.QUEUED_WORDS
    for offset, word in enumerate(words):
        if not word.isdigit() or int(word) > limits[offset]:
            raise scpi.Error(-222)
        queue[place + offset] = int(word)
    queue[at.PUT] = (queue[at.PUT] + 1) & at.FOREVER


@command("PLAY:STARt")
def _start(self: Instrument) -> None:
    queue = _queue(self)
    if not _waiting(queue):
        raise scpi.Error(-221, "send PLAY:ROW first")
    queue[at.STARTED] = 1


command("PLAY:STATus?")(lambda self: "%d,%d" % (_waiting(_queue(self)), _queue(self)[at.LATE]))
command("PLAY:TIME?")(lambda self: scpi.decimal(self.supervisor.recorder.first_step_us, 6))
command("PLAY:STOP")(lambda self: self.supervisor.start())
