"""What differs between microcontrollers: pin names, registers, speed and the ADC's errors."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil
from typing import Any

from protemu.boards.rp2040_vector import pwm_vector

COUNTS = 4096
_UNSETTLED_US = 4.5  # of a period, not left to settle in: a conversion, and the ticks' jitter
WIDE_CODES = 512, 1536, 2560, 3584  # of an RP2040


@dataclass(frozen=True)
class Pin:
    id: int | str  # a number for machine.Pin, or a name in machine.Pin.cpu
    port: int
    bit: int
    adc_channel: int | None


@dataclass(frozen=True)
class AdcErrors:
    """Limits in counts. docs/boards.md says where each figure comes from."""

    noise_peak_to_peak: float
    inl: float
    wide_codes: float
    offset: float
    gain_at_full_scale: float


@dataclass(frozen=True)
class Timing:
    """What the loop allows for, so that a delay ends on time at the pin."""

    periods_us: tuple[int, ...]  # it takes the longest that centres a part's shortest delay
    edge_us: int  # from a tick's start to the edge of a delay; the step must be done by then

    def allowing(self, settling_us: float) -> "Timing":
        """Slowed for a multiplexer, whose address is set a tick ahead."""
        more_us = max(ceil(round(settling_us + _UNSETTLED_US, 6)) - min(self.periods_us), 0)
        return Timing(tuple(us + more_us for us in self.periods_us), self.edge_us)


class Mcu(ABC):
    name: str
    arch: str
    pin_example: str
    timers: tuple[int, ...]  # the numbers of pyb.Timer; none where machine.Timer is used
    usb_ids: tuple[str, ...]  # vendor:product of MicroPython's own serial port
    adc_errors: AdcErrors
    timing: Timing
    # `register` is a free-running counter; with no `per_us` it counts CPU cycles. With `hz`, the
    # firmware writes the `regulator` words and then sets the CPU to that frequency.
    clock: Mapping[str, Any]
    watchdog: Mapping[str, Any]  # the words that stop it, or failing those its longest timeout
    mailbox = 0  # a spare register in which a tick can find its words; see `image/compiler.py`
    vector: Mapping[str, Any] | None = None  # how to enter the tick without MicroPython's timer
    watchdog_feed: tuple[int, int] | None = None  # address and word, where it cannot be stopped

    @abstractmethod
    def pin(self, name: object) -> Pin | None:
        """The pin of that name, if there is one."""

    @abstractmethod
    def write(self, port: int, mask: int, level: int) -> tuple[int, int]:
        """The address and word that drive the masked pins, and no others, to a level."""

    @abstractmethod
    def input_register(self, port: int) -> int:
        """The address from which a port's levels are read."""

    @abstractmethod
    def adc(self, channels: Mapping[str, int]) -> dict[str, Any]:
        """The addresses and words for single conversions of the numbered channels.

        An entry of `setup` is [address, word], or [address, word, mask] to change only some bits.
        """


class Rp2040(Mcu):
    """RP2040 datasheet, sections 2.3.1 (SIO), 2.10 (regulator) and 4.9 (ADC)."""

    name = "rp2040"
    arch = "armv6m"
    pin_example = '"GP0" to "GP29"'
    timers = ()
    usb_ids = ("2e8a:0005",)
    adc_errors = AdcErrors(7, inl=3.4, wide_codes=4.45, offset=10, gain_at_full_scale=8)
    timing = Timing((35, 34, 33), edge_us=18)
    clock = {
        "register": 0x40054028,  # TIMERAWL
        "per_us": 1,
        "setup": [],
        "hz": 200_000_000,  # at the stock 125 MHz the slowest tick outlasts the period
        # 200 MHz needs 1.15 V, which machine.freq does not set. VREG: VSEL = 0b1100, and EN.
        "regulator": [[0x40064000, 0b1100 << 4 | 1]],
    }
    watchdog = {
        "stop": [[0x4005B000, 1 << 30]],  # ENABLE, through CTRL's clearing alias
        "mark": [0x4005801C, 0x6AB73121],  # SCRATCH4, as the SDK's watchdog_enable leaves it
    }
    mailbox = 0x4005800C  # the watchdog's SCRATCH0
    vector = pwm_vector(200)

    _GPIO_IN, _GPIO_OUT_SET, _GPIO_OUT_CLR = 0xD0000004, 0xD0000014, 0xD0000018
    _CS, _RESULT = 0x4004C000, 0x4004C004
    _EN, _START_ONCE, _READY, _AINSEL_SHIFT = 1 << 0, 1 << 2, 1 << 8, 12
    _ADC_PINS = range(26, 30)

    def pin(self, name: object) -> Pin | None:
        match = re.fullmatch(r"(?:GP|GPIO)?([12]?[0-9])", str(name).upper())
        if not match:
            return None
        number = int(match[1])
        channel = self._ADC_PINS.index(number) if number in self._ADC_PINS else None
        return Pin(number, 0, number, channel)

    def write(self, port: int, mask: int, level: int) -> tuple[int, int]:
        return (self._GPIO_OUT_SET if level else self._GPIO_OUT_CLR), mask

    def input_register(self, port: int) -> int:
        return self._GPIO_IN

    def adc(self, channels: Mapping[str, int]) -> dict[str, Any]:
        selects = {name: self._EN | n << self._AINSEL_SHIFT for name, n in channels.items()}
        return {
            "setup": [[self._CS, self._EN]],
            "select": self._CS,
            "start": self._CS,
            "status": self._CS,
            "done": self._READY,
            "channels": {
                name: {"select": word, "start": word | self._START_ONCE, "result": self._RESULT}
                for name, word in selects.items()
            },
        }


class Stm32f4(Mcu):
    """Reference manual RM0390, chapters 7 (GPIO) and 13 (ADC), using ADC1."""

    name = "stm32f4"
    arch = "armv7m"
    pin_example = '"PA0" to "PI15"'
    timers: tuple[int, ...] = tuple(range(1, 15))
    usb_ids = ("f055:9800", "f055:9801", "f055:9802")  # with the drive, with HID, and alone
    adc_errors = AdcErrors(6, inl=3, wide_codes=0, offset=2.5, gain_at_full_scale=4)
    timing = Timing((50, 49, 48), edge_us=23)  # for 168 MHz
    # DWT_CYCCNT, started by DEMCR.TRCENA and DWT_CTRL.CYCCNTENA.
    clock = {
        "register": 0xE0001004,
        "per_us": None,
        "setup": [[0xE000EDFC, 1 << 24], [0xE0001000, 1]],
        "hz": None,
        "regulator": [],
    }
    watchdog = {"stop": [], "longest_ms": 32_000}
    watchdog_feed = 0x40003000, 0xAAAA  # IWDG_KR; this key does not start a watchdog that is off

    _GPIOA, _PORT_STRIDE, _IDR, _BSRR = 0x40020000, 0x400, 0x10, 0x18
    _SR, _CR1, _CR2, _SMPR1, _SMPR2 = 0x40012000, 0x40012004, 0x40012008, 0x4001200C, 0x40012010
    _SQR1, _SQR3, _DR, _CCR = 0x4001202C, 0x40012034, 0x4001204C, 0x40012304
    _EOC, _ADON, _SWSTART, _PCLK2_BY_4 = 1 << 1, 1 << 0, 1 << 30, 1 << 16
    _FLASH_ACR, _PRFTEN = 0x40023C00, 1 << 8
    _ADC_PINS = tuple(
        f"{port}{bit}" for port, pins in (("A", 8), ("B", 2), ("C", 6)) for bit in range(pins)
    )

    def pin(self, name: object) -> Pin | None:
        match = re.fullmatch(r"P?([A-I])(1[0-5]|[0-9])", str(name).upper())
        if not match:
            return None
        # A board's own names mislead: a Black Pill has no "PA8", and a Nucleo's "A4" is PC1.
        cpu_name = match[1] + match[2]
        channel = self._ADC_PINS.index(cpu_name) if cpu_name in self._ADC_PINS else None
        return Pin(cpu_name, ord(match[1]) - ord("A"), int(match[2]), channel)

    def write(self, port: int, mask: int, level: int) -> tuple[int, int]:
        return self._GPIOA + port * self._PORT_STRIDE + self._BSRR, mask if level else mask << 16

    def input_register(self, port: int) -> int:
        return self._GPIOA + port * self._PORT_STRIDE + self._IDR

    def adc(self, channels: Mapping[str, int]) -> dict[str, Any]:
        return {
            "setup": [
                # ST's erratum "Internal noise impacting the ADC accuracy": prefetch off, caches on.
                [self._FLASH_ACR, 0, self._PRFTEN],
                # MicroPython leaves PCLK2/2, which at 84 MHz is past the ADC's 36 MHz.
                [self._CCR, self._PCLK2_BY_4],
                [self._CR1, 0],  # 12 bits, no scan
                [self._SMPR1, 0o111111111],  # 15 cycles of sampling; an octal digit a channel
                [self._SMPR2, 0o1111111111],
                [self._SQR1, 0],  # a sequence of one
                [self._CR2, self._ADON],
                [self._SR, 0],  # forget an earlier conversion
            ],
            "select": self._SQR3,
            "start": self._CR2,
            "status": self._SR,
            "done": self._EOC,
            "channels": {
                name: {"select": number, "start": self._ADON | self._SWSTART, "result": self._DR}
                for name, number in channels.items()
            },
        }


class Stm32f411(Stm32f4):
    """The same registers at 96 MHz, where the slowest tick takes about 70 µs (`bench.stm32`)."""

    name = "stm32f411"
    timers = (1, 2, 3, 4, 5, 9, 10, 11)
    timing = Timing((100, 95, 90, 85), edge_us=38)


MCUS: Mapping[str, Mcu] = {mcu.name: mcu for mcu in (Rp2040(), Stm32f4(), Stm32f411())}
