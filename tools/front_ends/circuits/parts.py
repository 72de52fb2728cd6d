"""The parts that the circuits are built from: order codes, footprints and pinouts.

Each circuit's design.md, under boards/front_ends, says what its pinouts were checked against.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

_SOT23 = "Package_TO_SOT_SMD:SOT-23"
_SOIC8 = "Package_SO:SOIC-8_3.9x4.9mm_P1.27mm"
_SOIC14 = "Package_SO:SOIC-14_3.9x8.7mm_P1.27mm"
_TSSOP28 = "Package_SO:TSSOP-28_4.4x9.7mm_P0.65mm"
_METRIC = {"0805": "2012", "1206": "3216", "2512": "6332"}
_TI = "Texas Instruments"


class Pin(NamedTuple):
    number: int
    name: str
    type: str  # as SKiDL names it


@dataclass(frozen=True)
class Kind:
    prefix: str  # of the designator
    value: str
    maker: str
    order_code: str
    footprint: str
    pins: tuple[Pin, ...]
    grade: str = ""  # what a substitute must match

    @property
    def is_bought(self) -> bool:
        """Test points and holes are only copper."""
        return bool(self.order_code)


def _pins(text: str) -> tuple[Pin, ...]:
    """Names from pin 1 on. A mark tells an input <, output >, supply input ! or output *."""
    marks = {"<": "INPUT", ">": "OUTPUT", "!": "PWRIN", "*": "PWROUT"}
    return tuple(
        Pin(number, word.lstrip("<>!*"), marks.get(word[0], "PASSIVE"))
        if word != "NC"
        else Pin(number, word, "NOCONNECT")
        for number, word in enumerate(text.split(), 1)
    )


def _part(prefix: str, value: str, maker: str, code: str, footprint: str, pins: str) -> Kind:
    return Kind(prefix, value, maker, code, footprint, _pins(pins))


def _row(name: str, first: int, last: int) -> str:
    step = 1 if first < last else -1
    return " ".join(name.format(number) for number in range(first, last + step, step))


_QUAD = ">OUTA <-INA <+INA !V+ <+INB <-INB >OUTB >OUTC <-INC <+INC !V- <+IND <-IND >OUTD"
_MUX16 = f"!VDD NC NC {_row('S{}', 16, 9)} !GND NC <A3 <A2 <A1 <A0 <EN {_row('S{}', 1, 8)} !VSS D"

# fmt: off
INA149 = _part("U", "INA149", _TI, "INA149AIDR", _SOIC8, "<REFB <-IN <+IN !V- <REFA >OUT !V+ NC")
OPA388 = _part("U", "OPA388", _TI, "OPA388IDBVR", f"{_SOT23}-5", ">OUT !V- <+IN <-IN !V+")
OPA2192 = _part("U", "OPA2192", _TI, "OPA2192IDR", _SOIC8,
                ">OUTA <-INA <+INA !V- <+INB <-INB >OUTB !V+")
OPA4388 = _part("U", "OPA4388", _TI, "OPA4388IDR", _SOIC14, _QUAD)
OPA4196 = _part("U", "OPA4196", _TI, "OPA4196IDR", _SOIC14, _QUAD)
OPA4376 = _part("U", "OPA4376", _TI, "OPA4376AIPWR", "Package_SO:TSSOP-14_4.4x5mm_P0.65mm", _QUAD)
INA821 = _part("U", "INA821", _TI, "INA821IDR", _SOIC8, "<-IN RG1 RG2 <+IN !V- <REF >OUT !V+")
ADG706 = _part("U", "ADG706", "Analog Devices", "ADG706BRUZ", _TSSOP28, _MUX16)
MUX36S16 = _part("U", "MUX36S16", _TI, "MUX36S16IPWR", _TSSOP28, _MUX16)
MUX36D08 = _part("U", "MUX36D08", _TI, "MUX36D08IPWR", _TSSOP28,
               f"!VDD DB NC {_row('S{}B', 8, 1)} !GND NC NC "
               f"<A2 <A1 <A0 <EN {_row('S{}A', 1, 8)} !VSS DA")
HC541 = _part("U", "SN74HC541", _TI, "SN74HC541PWR", "Package_SO:TSSOP-20_4.4x6.5mm_P0.65mm",
              f"<OE1 {_row('<A{}', 1, 8)} !GND {_row('>Y{}', 8, 1)} <OE2 !VCC")
UCC27524 = _part("U", "UCC27524", _TI, "UCC27524DR", _SOIC8,
                 "ENA <INA !GND <INB >OUTB VDD >OUTA ENB")
TPS61040 = _part("U", "TPS61040", _TI, "TPS61040DBVR", f"{_SOT23}-5", "SW !GND <FB <EN !VIN")
LM2776 = _part("U", "LM2776", _TI, "LM2776DBVR", f"{_SOT23}-6", "*VOUT !GND !VIN <EN C1+ C1-")
INVERTER = _part("U", "SN74LVC1G04", _TI, "SN74LVC1G04DBVR", f"{_SOT23}-5", "NC <A !GND >Y !VCC")
REF3430, REF3433 = (
    _part("U", name, _TI, f"{name}IDBVR", f"{_SOT23}-6", "!GNDF <GNDS <EN !IN <OUTS *OUTF")
    for name in ("REF3430", "REF3433")
)
LM4040 = _part("U", "LM4040A25", _TI, "LM4040A25IDBZR", _SOT23, "K A NC")
L78L06, L78L12 = (
    _part("U", name, "STMicroelectronics", f"{name}ACUTR", "Package_TO_SOT_SMD:SOT-89-3",
          "*OUT !GND !IN")
    for name in ("L78L06", "L78L12")
)
AQY212, AQY214 = (
    _part("K", name, "Panasonic", name, "Package_SO:SO-4_4.4x4.3mm_P2.54mm", "A K T1 T2")
    for name in ("AQY212S", "AQY214S")
)
AQW212 = _part("K", "AQW212EH", "Panasonic", "AQW212EH", "Package_DIP:DIP-8_W7.62mm",
               "A1 K1 A2 K2 T21 T22 T11 T12")
BSS123 = _part("Q", "BSS123", "onsemi", "BSS123", _SOT23, "<G S D")  # for its low threshold
BSS84 = _part("Q", "BSS84", "Nexperia", "BSS84,215", _SOT23, "<G S D")
ZVP3310 = _part("Q", "ZVP3310F", "Diodes", "ZVP3310FTA", _SOT23, "<G S D")
MMBT3906 = _part("Q", "MMBT3906", "Nexperia", "MMBT3906,215", _SOT23, "<B E C")
BC846B = _part("Q", "BC846B", "Nexperia", "BC846B,215", _SOT23, "<B E C")
BC856B = _part("Q", "BC856B", "Nexperia", "BC856B,215", _SOT23, "<B E C")
BAV199 = _part("D", "BAV199", "Nexperia", "BAV199,215", _SOT23, "A K COM")
BAS21 = _part("D", "BAS21", "Nexperia", "BAS21,215", _SOT23, "A NC K")
BZX84C6V2, BZX84C12, BZX84C15 = (
    _part("D", f"BZX84{grade}", "Nexperia", f"BZX84-{grade},215", _SOT23, "A NC K")
    for grade in ("C6V2", "C12", "C15")
)
BAT54, PMEG6010 = (
    _part("D", name, "Nexperia", f"{name},115", "Diode_SMD:D_SOD-323F", "K A")
    for name in ("BAT54J", "PMEG6010CEJ")
)
L10U = _part("L", "10u", "Bourns", "SRN4018-100M", "Inductor_SMD:L_Bourns-SRN4018", "1 2")
TEST_POINT = _part("TP", "", "", "", "TestPoint:TestPoint_THTPad_D2.0mm_Drill1.0mm", "1")
# fmt: on

C22P, C100P, C100N, C1U = (
    Kind("C", value, maker, code, "Capacitor_SMD:C_0805_2012Metric", _pins("1 2"), grade)
    for value, maker, code, grade in (
        ("22p", "KEMET", "C0805C220J5GACTU", "50 V, C0G"),
        ("100p", "KEMET", "C0805C101J5GACTU", "50 V, C0G"),
        ("100n", "KEMET", "C0805C104K5RACTU", "50 V, X7R"),
        ("1u", "Murata", "GRM21BR71H105KA12L", "50 V, X7R"),
    )
)
C4U7 = replace(
    C1U, value="4.7u", order_code="GRM31CR71H475KA12L", footprint="Capacitor_SMD:C_1206_3216Metric"
)


def resistor(value: str, size: str = "0805") -> Kind:
    """Thick film. The value is written as 390, 2.2k or 1M. The 1 % grade ends at 10 MΩ."""
    letter, percent = ("J", 5) if value[-1] == "M" and float(value[:-1]) > 10 else ("F", 1)
    code = f"RC{size}{letter}{'K' if size == '2512' else 'R'}-07{_coded(value)}L"
    return Kind("R", value, "Yageo", code, _chip(size), _pins("1 2"), f"{percent} %")


def array(value: str) -> Kind:
    """Four resistors, between pins 1 and 8, 2 and 7, and so on."""
    code, footprint = f"YC164-FR-07{_coded(value)}L", "Resistor_SMD:R_Array_Convex_4x0603"
    return Kind("RN", value, "Yageo", code, footprint, _pins(_row("{}", 1, 8)), "four of 1 %")


def _coded(value: str) -> str:
    digits, unit = (value[:-1], value[-1].upper()) if value[-1] in "kM" else (value, "R")
    return digits.replace(".", unit) if "." in digits else digits + unit


def precise(value: str) -> Kind:
    """Thin film, in kΩ. The 10 ppm/°C grade ends at 100 kΩ."""
    ohms = round(float(value.removesuffix("k")) * 1000)
    figures = max(len(str(ohms).rstrip("0")), 2)
    grade, ppm = ("R", 10) if ohms <= 100_000 else ("E", 25)
    code = f"ERA-6A{grade}B{str(ohms)[:figures]}{len(str(ohms)) - figures}V"
    return Kind("R", value, "Panasonic", code, _chip("0805"), _pins("1 2"), f"0.1 %, {ppm} ppm/°C")


def _chip(size: str) -> str:
    return f"Resistor_SMD:R_{size}_{_METRIC[size]}Metric"


def box_header(value: str, nets: Sequence[str]) -> Kind:
    """A keyed header. Its pins bear the marks of whatever is plugged in."""
    footprint = f"Connector_IDC:IDC-Header_2x{len(nets) // 2:02}_P2.54mm_Vertical"
    return _part("J", value, "Würth", f"6120{len(nets)}21621", footprint, _numbered(nets))


def pin_header(prefix: str, value: str, nets: Sequence[str], rows: int = 1) -> Kind:
    size = f"{rows}x{len(nets) // rows:02}"
    footprint = f"Connector_PinHeader_2.54mm:PinHeader_{size}_P2.54mm_Vertical"
    code = f"6130{len(nets):02}{rows}1121"
    return _part(prefix, value, "Würth", code, footprint, _numbered(nets))


def keyed_header(value: str, nets: Sequence[str]) -> Kind:
    """JST's XH. A plug goes in one way, and only into a header of its own size."""
    count = len(nets)
    footprint = f"Connector_JST:JST_XH_B{count}B-XH-A_1x{count:02}_P2.50mm_Vertical"
    return _part("J", value, "JST", f"B{count}B-XH-A(LF)(SN)", footprint, _numbered(nets))


def socket(value: str, nets: Sequence[str]) -> Kind:
    footprint = f"Connector_PinSocket_2.54mm:PinSocket_1x{len(nets):02}_P2.54mm_Vertical"
    return _part("J", value, "Würth", f"6130{len(nets):02}11821", footprint, _numbered(nets))


def _numbered(nets: Sequence[str]) -> str:
    return " ".join(
        net if net == "NC" else f"{net[0] if net[0] in '<>!*' else ''}{number}"
        for number, net in enumerate(nets, 1)
    )
