"""What every SCPI instrument has: IEEE 488.2's commands, the status registers, and SYSTem."""

import gc
import time

from .. import VERSION, hardware, scpi
from .. import layout as at
from ..instrument import Instrument
from ..scpi import command
from ..status import Register

_LARGEST_ENABLE = 0xFFFF
_USED_BITS = 0x7FFF


def _catch_up(self: Instrument) -> None:
    """An earlier command of the same line may have changed a condition."""
    self.supervisor.recorder.collect()
    self.latch_status()


@command("*IDN?")
def _identify(self: Instrument) -> str:
    return "protemu,protemu-%s,%s,%s" % (self.supervisor.name, hardware.serial_number(), VERSION)


@command("*RST")
def _reset(self: Instrument) -> None:
    self.supervisor.reset()


@command("*CLS")
def _clear_status(self: Instrument) -> None:
    _catch_up(self)
    self.parser.errors.clear()
    self.parser.event_status = self.operation.event = self.questionable.event = 0


@command("*WAI")
@command("*OPC?")
def _complete(self: Instrument) -> int:
    """Waits for the loop to have read every input again, and so to have seen any change."""
    for _ in range(3):
        time.sleep_us(1000)
    _catch_up(self)
    return 1


@command("*OPC")
def _mark_complete(self: Instrument) -> None:
    self.parser.event_status |= _complete(self)


@command("*ESR?")
def _event_status(self: Instrument) -> int:
    status, self.parser.event_status = self.parser.event_status, 0
    return status


@command("*STB?")
def _status_byte(self: Instrument) -> int:
    _catch_up(self)
    status = 4 * bool(self.parser.errors)
    status |= 8 * bool(self.questionable.event & self.questionable.enable)
    status |= 32 * bool(self.parser.event_status & self.enables["*ESE"])
    status |= 128 * bool(self.operation.event & self.operation.enable)
    return status | 64 * bool(status & self.enables["*SRE"])


def _enable_register(name: str, bits: int) -> None:
    command(name + "?")(lambda self: self.enables[name] & bits)
    command(name, 1)(
        lambda self, text: self.enables.update({name: scpi.number(text, "", 0, 0, 255)})
    )


def _status_register(node: str) -> None:
    header = "STATus:" + node

    def register(self: Instrument) -> Register:
        _catch_up(self)
        found: Register = getattr(self, node.lower())
        return found

    @command(header + "?")
    @command(header + ":EVENt?")
    def read_event(self: Instrument) -> int:
        found = register(self)
        event, found.event = found.event, 0
        return event

    @command(header + ":ENABle", 1)
    def enable(self: Instrument, text: str) -> None:
        try:
            text = str(int(text[2:], {"#B": 2, "#Q": 8, "#H": 16}[text[:2].upper()]))
        except (KeyError, ValueError):
            pass  # a decimal number, or else no number
        register(self).enable = scpi.number(text, "", 0, 0, _LARGEST_ENABLE) & _USED_BITS

    command(header + ":ENABle?")(lambda self: register(self).enable)
    command(header + ":CONDition?")(lambda self: register(self).condition)


@command("STATus:PRESet")
def _preset(self: Instrument) -> None:
    self.operation.enable = self.questionable.enable = 0


_enable_register("*ESE", 255)
_enable_register("*SRE", 191)  # the summary bit cannot ask for service itself
_status_register("OPERation")
_status_register("QUEStionable")
command("*TST?")(lambda self: int(bool(self.supervisor.fault)))
command("SYSTem:VERSion?")(lambda self: "1999.0")
command("SYSTem:FAULt?")(lambda self: scpi.quote(self.supervisor.fault))
command("SYSTem:FAULt:LAST?")(lambda self: scpi.quote(self.supervisor.last_fault))
command("SYSTem:UPTime?")(lambda self: scpi.decimal(self.supervisor.recorder.now_us(), 6))
command("SYSTem:FRONtend?")(lambda self: scpi.quote(self.supervisor.front_end))
command("SYSTem:CLOCk?")(lambda self: hardware.clock_hz())
command("SYSTem:LAYout?")(lambda self: at.WIRE_FINGERPRINT)


@command("SYSTem:NOISe?")
def _noise(self: Instrument) -> str:
    noise = self.run().noise
    return "%d,%d,%d" % (noise.measured(), noise.stated, noise.allowed)


@command("SYSTem:ERRor?")
@command("SYSTem:ERRor:NEXT?")
def _next_error(self: Instrument) -> str:
    return self.parser.errors.pop(0) if self.parser.errors else '0,"No error"'


@command("SYSTem:REPL")
def _enter_repl(self: Instrument) -> None:
    raise KeyboardInterrupt


@command("SYSTem:MEMory?")
def _memory(self: Instrument) -> str:
    gc.collect()
    return "%d,%d" % (gc.mem_alloc(), gc.mem_free())


@command("SYSTem:LOOP?")
def _loop_timing(self: Instrument) -> str:
    w = self.run().w
    slowest_us = -(-w[at.SLOWEST] // self.supervisor.hardware.clock_per_us)
    return "%d,%d,%d" % (w[at.PERIOD], slowest_us, w[at.OVERRUNS] & at.FOREVER)


@command("SYSTem:LOOP:CLEar")
def _clear_loop_timing(self: Instrument) -> None:
    w = self.run().w
    w[at.SLOWEST] = w[at.OVERRUNS] = 0
