"""`time` for the virtual board's firmware. Time passes, and the rig acts, only while it sleeps.

The rig sends one JSON request a line and gets [result, time, new edges] for each. With a rig that
owns the time, only its `run` and `step` move the clock; otherwise it keeps pace with the real one.
"""

import json
import select
import sys
import time as real_time
from typing import Any

from virtual_machine import Reset
from world import world

ticks_diff = real_time.ticks_diff
_TICKS_MASK = real_time.ticks_add(0, -1)


class Rig:
    def __init__(self, requests: Any, replies: Any, owns_time: bool) -> None:
        self.ticks_offset_ms = 0
        self.exception: BaseException | None = None  # for the firmware's next sleep
        self.sleeps_pass = False  # though the rig owns the time
        self.on_ticks: Any = None  # called whenever the firmware reads the clock
        self.takes_lines = False
        self.line: str | None = None  # of SCPI, until `answer`
        self._requests, self._replies, self._owns_time = requests, replies, owns_time
        self._running_until_us = -1
        self._poll = select.poll()
        self._poll.register(requests, select.POLLIN)
        self._poll.register(sys.stdin, select.POLLIN)
        self._started_us = real_time.time_ns() // 1000

    def sleep(self, duration_us: int) -> None:
        if self.sleeps_pass:
            self.step(duration_us)
            return
        if self._running_until_us < 0:
            self._serve(duration_us)
        if self._running_until_us >= 0:
            world.advance(min(duration_us, self._running_until_us - world.now_us))
            if world.now_us == self._running_until_us:
                self._running_until_us = -1
                self._reply(None)
        elif not self._owns_time:
            world.advance(duration_us)
        self._interrupt()

    def await_inputs(self) -> None:
        """Time starts with the rig's first request, however late that comes."""
        first = select.poll()
        first.register(self._requests, select.POLLIN)
        first.poll()
        self._started_us = real_time.time_ns() // 1000
        self.sleep(0)

    def step(self, duration_us: int) -> None:
        """Let time pass at the firmware's own wish. Requests wait."""
        for stream, events in self._poll.ipoll(0):
            if stream is self._requests and events & select.POLLHUP:
                raise SystemExit
        world.advance(duration_us)
        self._interrupt()

    def answer(self, text: str | None) -> None:
        if self.line is not None:
            self.line = None
            self._reply(text)

    def _interrupt(self) -> None:
        if world.watchdog and world.now_us > world.watchdog.bites_us:
            self.exception = Reset(True)
        if exception := self.exception:
            self.exception = None
            raise exception

    def _serve(self, duration_us: int) -> None:
        ahead_us = world.now_us + duration_us - (real_time.time_ns() // 1000 - self._started_us)
        wait_ms = 1 if self._owns_time else max(ahead_us // 1000, 0)
        if not any(stream is self._requests for stream, _ in self._poll.poll(wait_ms)):
            if not self._owns_time and ahead_us > 2000:  # serial input must not hurry the clock
                real_time.sleep_ms(1)
            return
        line = self._requests.readline()
        if not line:
            raise SystemExit
        verb, argument = json.loads(line)
        if verb == "run":
            self._running_until_us = world.now_us + argument
            return
        if verb == "line":
            self.line = argument
            if not self.takes_lines:
                self.answer(None)
            elif not self._owns_time and ahead_us > 2000:  # nor must these
                real_time.sleep_ms(1)
            return
        result = None
        if verb == "inputs":
            for channel in argument[0]:
                world.set_analogue(*channel)
            world.driven_inputs = dict(argument[1])
            world.update_inputs()
            world.feedback = argument[2]
            world.apply_feedback()
            world.set_wide_codes(argument[3])
        else:
            scope = {"world": world, "rig": self, "sys": sys, "Reset": Reset, "result": None}
            exec(argument, scope)
            result = scope["result"]
        self._reply(result)

    def _reply(self, result: Any) -> None:
        self._replies.write(json.dumps([result, world.now_us, world.edges]) + "\n")
        world.edges.clear()


rig: Any = None  # the Rig, from power-on


def sleep_ms(duration_ms: int) -> None:
    for _ in range(duration_ms):
        rig.sleep(1000)


def sleep_us(duration_us: int) -> None:
    rig.sleep(duration_us)


def ticks_ms() -> int:
    if rig.on_ticks:
        rig.on_ticks()
    return int(world.now_us // 1000 + rig.ticks_offset_ms) & _TICKS_MASK
