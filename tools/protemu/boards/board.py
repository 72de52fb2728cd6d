"""A board: a microcontroller's pin map, joined to a front end."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

from protemu.boards import description
from protemu.boards.front_end import INPUTS, OUTPUTS, FrontEnd, load_front_end
from protemu.boards.mcus import MCUS, Mcu, Pin
from protemu.errors import ProtemuError
from protemu.resources import BOARDS
from protemu.sections import Section

_FILE = "board.toml"
VERSION = 2
_KEYS = (
    "title",
    "mcu",
    "timer",
    "usb",
    "front_end",
    "mux_address",
    "reference",
    "led",
    "adc",
    "outputs",
    "inputs",
)
# CTL is IP3255's and IP3232's; the others belong to families without it.
_MAY_SHARE = [{"inputs.ctl", f"inputs.{name}"} for name in ("ctlc", "ctld", "psi")]
_MAY_SHARE.append({"outputs.trip", "led.pin"})


@dataclass(frozen=True)
class Board:
    """Holds only the pins that its front end uses."""

    name: str
    title: str
    folder: Path
    mcu: Mcu
    circuit: FrontEnd
    timer: int | None
    usb_ids: tuple[str, ...]  # vendor:product, in lower-case hexadecimal
    adc_pins: Mapping[str, Pin]
    mux_pins: tuple[Pin, ...]  # lowest address bit first
    output_pins: Mapping[str, Pin]
    input_pins: Mapping[str, Pin]
    led: tuple[Pin, int] | None = None  # and the level at which it is dark
    loop_back_pin: Pin | None = None  # `load`, whether or not the front end uses it

    @property
    def arch(self) -> str:
        """The architecture, as mpy-cross names it."""
        return self.mcu.arch

    @property
    def front_end(self) -> str:
        return self.circuit.name

    @property
    def pins(self) -> list[Pin]:
        named = self.adc_pins, self.output_pins, self.input_pins
        led = self.led[:1] if self.led else ()
        return [*self.mux_pins, *led, *(pin for pins in named for pin in pins.values())]

    @property
    def noise_counts(self) -> int:
        """What the firmware expects to measure: a cell's noise, peak to peak, or the ADC's own."""
        if cell := self.circuit.channels.get("cell"):
            return max(round(self.noise_v("cell") / cell.count_v), 1)
        return round(self.mcu.adc_errors.noise_peak_to_peak)

    def noise_v(self, channel: str) -> float:
        """Peak-to-peak noise of a single reading, from the ADC and the front end."""
        path = self.circuit.channels[channel]
        return self.mcu.adc_errors.noise_peak_to_peak * path.count_v + path.noise_v

    def firmware_config(self) -> dict[str, Any]:
        """All that the firmware knows of its hardware, ready to be stored as JSON."""
        circuit, timing = self.circuit, self.mcu.timing.allowing(self.circuit.settling_s * 1e6)
        adc_channels = {name: pin.adc_channel or 0 for name, pin in self.adc_pins.items()}
        return {
            "version": 1,
            "name": self.name,
            "front_end": self.front_end,
            "timer": self.timer,
            "clock": self.mcu.clock,
            "mailbox": self.mcu.mailbox,
            "vector": self.mcu.vector,
            "timing": asdict(timing) | {"periods_us": list(timing.periods_us)},
            "watchdog": self.mcu.watchdog,
            "adc": {"pins": _ids(self.adc_pins.values()), **self.mcu.adc(adc_channels)},
            "mux": self._mux(),
            "wiring": dict(circuit.wiring),
            "resting": list(circuit.resting),
            "loop_back": self.loop_back_pin.id if self.loop_back_pin else None,
            "leds": [[self.led[0].id, self.led[1]]] if self.led else [],
            "outputs": {name: self._output(name) for name in self.output_pins},
            "inputs": self._inputs(),
            "scales": {name: _microvolts(c.range_v) for name, c in circuit.channels.items()},
            "noise_uv": {name: round(self.noise_v(name) * 1e6) for name in circuit.channels},
            "noise_counts": self.noise_counts,
            "ntc_bias_ohm": round(circuit.ntc_bias_ohm),
            "reference": list(circuit.check_counts),
            "open_tap_uv": _microvolts(circuit.open_tap_v),
        }

    def _address_writes(self, address: int) -> list[tuple[int, int]]:
        """The register and word that set the address's ones, and those that clear its zeros."""
        port = (self.mux_pins or [self.output_pins["co"]])[0].port
        masks = [0, 0]
        for bit, pin in enumerate(self.mux_pins):
            masks[address >> bit & 1] |= 1 << pin.bit
        return [self.mcu.write(port, masks[level], level) for level in (1, 0)]

    def _mux(self) -> dict[str, Any]:
        (set_register, _), (clear_register, _) = self._address_writes(0)
        addresses = [
            [word for _, word in self._address_writes(address)]
            for address in range(1 << min(len(self.mux_pins), 8))
        ]
        return {
            "pins": _ids(self.mux_pins),
            "set": set_register,
            "clear": clear_register,
            "addresses": addresses,
            "slots": {name: addresses[address] for name, address in self.circuit.slots.items()},
        }

    def _output(self, name: str) -> dict[str, Any]:
        pin, off_level = self.output_pins[name], self.circuit.off_levels[name]
        return {
            "pin": pin.id,
            "off_level": off_level,
            "on": list(self.mcu.write(pin.port, 1 << pin.bit, 1 - off_level)),
            "off": list(self.mcu.write(pin.port, 1 << pin.bit, off_level)),
        }

    def _inputs(self) -> dict[str, Any]:
        # With no inputs the firmware still reads the register, so name a port that is clocked.
        port = next(iter(self.input_pins.values()), self.output_pins["co"]).port
        return {
            "register": self.mcu.input_register(port),
            "pins": {
                name: {"pin": pin.id, "mask": 1 << pin.bit, "pull": self.circuit.pulls[name]}
                for name, pin in self.input_pins.items()
            },
        }


def board_names() -> list[str]:
    return description.names_in(BOARDS, _FILE)


def load_board(name_or_path: str | Path, front_end: str | Path | None = None) -> Board:
    """Read a built-in board or a folder with a board.toml; `front_end` overrides its default."""
    path = description.find("board", name_or_path, _FILE, BOARDS, Path())
    top = description.read(path, VERSION)[1].allow(_KEYS)
    mcu = MCUS[top.choice("mcu", MCUS)]
    if front_end is None:
        circuit = load_front_end(top.text("front_end", "simple"), path.parent)
    else:
        circuit = load_front_end(front_end)
    if circuit.mcu not in ("", mcu.name):
        raise ProtemuError(
            f"the front end {circuit.name} takes only an {circuit.mcu.upper()} board"
        )
    if "reference" in top.values:  # the board's own, which then biases the front end too
        own = top.section("reference").allow(("error", "drift"))
        error, drift = (own.number(key, highest=1) for key in ("error", "drift"))
        if circuit.reference_error:  # or else its inputs are fractions of the supply, which cancels
            circuit = replace(circuit, reference_error=error, reference_drift=drift)

    adc = _pins(top.section("adc"), mcu)
    outputs = _pins(top.section("outputs").allow(OUTPUTS), mcu)
    inputs = _pins(top.section("inputs", {}).allow(INPUTS), mcu)
    mux = _mux_pins(top, mcu, circuit)
    led = _led(top, mcu)
    sections = {"adc": adc, "outputs": outputs, "inputs": inputs, "mux_address": mux}
    _check_wiring(top, sections | {"led": {"pin": led[0]} if led else {}})

    # The loop converts on every tick, so even with nothing wired it needs one pin.
    adc_names = sorted(set(circuit.wiring.values()), reverse=True) or [next(iter(adc), "sense")]
    used_outputs = {name: pin for name, pin in outputs.items() if name in circuit.off_levels}
    if circuit.fets == "high-side":  # the engine's pull-up is the one away from the FETs
        swapped = {"pull_up": "pull_down", "pull_down": "pull_up"}
        used_outputs = {swapped.get(name, name): pin for name, pin in used_outputs.items()}
    needed = {"adc": adc_names, "outputs": ("co", "do")}
    for section, names in needed.items():
        for name in names:
            if name not in top.values[section]:
                raise top.error(f"{section}.{name}", f"is missing; {circuit.name} needs it")
    return Board(
        name=path.parent.name if path.name == _FILE else path.stem,
        title=top.text("title", ""),
        folder=path.parent,
        mcu=mcu,
        circuit=circuit,
        timer=_timer(top, mcu),
        usb_ids=_usb_ids(top, mcu),
        adc_pins={name: adc[name] for name in adc_names},
        mux_pins=tuple(mux.values()) if circuit.slots else (),
        output_pins=used_outputs,
        input_pins={name: pin for name, pin in inputs.items() if name in circuit.pulls},
        led=None if led and led[0] in used_outputs.values() else led,
        loop_back_pin=inputs.get("load"),
    )


def _led(top: Section, mcu: Mcu) -> tuple[Pin, int] | None:
    if "led" not in top.values:
        return None
    led = top.section("led").allow(("pin", "lit"))
    pins = _pins(Section(top.path, {"pin": led.get("pin")}, led.prefix), mcu)
    return pins["pin"], int(led.choice("lit", ("high", "low"), "high") == "low")


def _pins(section: Section, mcu: Mcu) -> dict[str, Pin]:
    pins = {}
    for name, written in section.values.items():
        pin = mcu.pin(written)
        if pin is None:
            raise section.error(name, f"is {written!r}, but {mcu.name} pins are {mcu.pin_example}")
        pins[name] = pin
    return pins


def _mux_pins(top: Section, mcu: Mcu, circuit: FrontEnd) -> dict[str, Pin]:
    written = top.get("mux_address", None if circuit.slots else [])
    bits = max(circuit.slots.values(), default=0).bit_length()
    if not isinstance(written, list) or len(written) < bits:
        raise top.error("mux_address", f"must list {bits} pins for {circuit.name}, lowest first")
    numbered = {f"a{index}": name for index, name in enumerate(written)}
    return _pins(Section(top.path, numbered, "mux_address."), mcu)


def _check_wiring(top: Section, sections: Mapping[str, Mapping[str, Pin]]) -> None:
    for name, pin in sections["adc"].items():
        if pin.adc_channel is None:
            raise top.error(f"adc.{name}", f"is on pin {pin.id}, which has no ADC channel")
    for section in ("mux_address", "inputs"):
        if len({pin.port for pin in sections[section].values()}) > 1:
            raise top.error(section, "must all be on one GPIO port")
    uses = {f"{s}.{name}": pin for s, pins in sections.items() for name, pin in pins.items()}
    for first, second in combinations(uses, 2):
        if uses[first] == uses[second] and {first, second} not in _MAY_SHARE:
            raise top.error(second, f"is on the same pin as {first}")


def _timer(top: Section, mcu: Mcu) -> int | None:
    if mcu.timers:
        timer = top.integer("timer", mcu.timers[0], mcu.timers[-1])
        if timer not in mcu.timers:
            raise top.error("timer", f"is {timer}, which {mcu.name} does not have")
        return timer
    if "timer" in top.values:
        raise top.error("timer", f"has no meaning on {mcu.name}; leave it out")
    return None


def _usb_ids(top: Section, mcu: Mcu) -> tuple[str, ...]:
    ids = [text.lower() for text in top.listed("usb", str, '["2e8a:0005"]')]
    if not all(re.fullmatch(r"[0-9a-f]{4}:[0-9a-f]{4}", text) for text in ids):
        raise top.error("usb", 'must list vendor and product ids, like ["2e8a:0005"]')
    return tuple(ids) or mcu.usb_ids


def _ids(pins: Iterable[Pin]) -> list[int | str]:
    return [pin.id for pin in pins]


def _microvolts(volts: Iterable[float]) -> list[int]:
    return [round(value * 1e6) for value in volts]
