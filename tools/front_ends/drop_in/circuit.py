"""The drop-in circuit. The netlist, bill of materials, schematic and deck all come from here."""

from front_ends.circuits import blocks, parts
from front_ends.circuits.design import GROUND as VSS
from front_ends.circuits.design import Design
from front_ends.circuits.parts import precise, resistor

CELLS = range(1, 17)
BALANCED = range(1, 5)
CONTROLS = ("ctl", "ctld", "psi", "thc_dx", "sel1", "sel2")
ADDRESS = ("A0", "A1", "A2", "A3", "A4")

_OUTPUTS = ("CO", "DO", "PSO", "TRIP", "PULL_UP", "PULL_DOWN", *(f"BAL{n}" for n in BALANCED))
_SLOTS = (*(f"SLOT{n - 1}" for n in CELLS), "NTC", "SLOT17", "SLOT18", "SLOT19")


def describe() -> Design:
    design = Design("drop-in", links=3)
    _connectors(design)
    _supplies(design)
    _references(design)
    _multiplexer(design)
    _sense(design)
    _vm(design, "vm", "ADC_VM", buffer="A", follower="C")
    _vm(design, "vm2", "VM2_OUT", buffer="B", follower="D")
    design.add("vm2.isolate", resistor("1k"), "VM2_OUT", "SLOT18")
    _charge_driver(design)
    _push_pull_driver(design, "do")
    _push_pull_driver(design, "pso")
    _hold_off(design, "trip")
    design.add("trip.series", resistor("220"), "GPIO_TRIP", "TRIP")
    _pulls(design)
    for n in BALANCED:
        _relay(design, f"bal{n}", parts.AQY212, f"CELL{n}_N")
        design.add(f"bal{n}.load", resistor("100", "2512"), f"BAL{n}_SWITCHED", f"CELL{n}_P")
    for name in CONTROLS:
        _control_input(design, name)
    _supply_diodes(design)
    for n in CELLS:
        design.series = n
        _cell(design, n)
    return design


def _connectors(design: Design) -> None:
    board = [
        *(f">GPIO_{name}" for name in _OUTPUTS),
        *(f"<GPIO_{name.upper()}" for name in CONTROLS),
        *(f">{line}" for line in ADDRESS),
        *(VSS, "<ADC_SENSE", VSS, "<ADC_VM", VSS, "<ADC_MUX", VSS),
        *("VREF", f"*{VSS}", "*+3V3", VSS, "*+5V", VSS),
    ]
    stack = [f"CELL{n}_{end}" for n in CELLS for end in "PN"]
    stack += [VSS, VSS, "NC", "NC", "NC", "NC", "VDD", "VDD"]
    pack = ["CO", "PACK", "DO", "PSO", "VM", "VM2", "SENSE", VSS, "NTC", VSS]
    pack += [*(name.upper() for name in CONTROLS), "TRIP", VSS, "+3V3", VSS]
    supply = ["+15V_IN", VSS, "-15V_IN"]
    # Each rail's only connected neighbour is VG, so a link cannot join two rails.
    gate_rail = ["+12V", "NC", "VG", "+6V", "VDD", "NC"]
    pull_down = ["DOWN_VM", "PULL_DOWN_SWITCHED", "DOWN_VM2"]
    reference = ["REF_OUT", "VREF"]  # open on an STM32, whose own supply is its reference
    for role, kind, nets in (
        ("board", parts.box_header("Board", board), board),
        ("stack", parts.box_header("Stack", stack), stack),
        ("pack", parts.box_header("Pack", pack), pack),
        ("supply", parts.keyed_header("Supply", supply), supply),
        ("gate_rail", parts.pin_header("JP", "Gate rail", gate_rail, rows=2), gate_rail),
        ("pull_down", parts.pin_header("JP", "Pull-down", pull_down), pull_down),
        ("reference", parts.pin_header("JP", "Reference", reference), reference),
    ):
        design.add_connector(f"connectors.{role}", kind, nets)


def _supply_diodes(design: Design) -> None:
    """With its leads swapped, the supply does not reach the amplifiers."""
    design.add("supply.positive", parts.PMEG6010, A="+15V_IN", K="+15V")
    design.add("supply.negative", parts.PMEG6010, A="-15V", K="-15V_IN")
    design.mark_as_supply("+15V", "-15V")


def _supplies(design: Design) -> None:
    for role, kind, rail in (("12v", parts.L78L12, "+12V"), ("6v", parts.L78L06, "+6V")):
        design.add(f"{role}.regulator", kind, IN="+15V", GND=VSS, OUT=rail)
        design.add(f"{role}.before", parts.C1U, "+15V", VSS)
        design.add(f"{role}.after", parts.C1U, rail, VSS)
    for role, kind, low, high in (
        ("quad", parts.OPA4388, VSS, "+3V3"),
        ("dual", parts.OPA2192, "-15V", "+15V"),
        ("single", parts.OPA388, VSS, "+3V3"),
    ):
        design.add(f"amplifiers.{role}", kind)
        design.connect(f"amplifiers.{role}", {"V-": low, "V+": high})
        design.add(f"amplifiers.{role}_bypass", parts.C100N, high, VSS)
    design.add("amplifiers.negative_bypass", parts.C100N, "-15V", VSS)


def _references(design: Design) -> None:
    blocks.references(design, parts.REF3433, "REF_OUT", check="SLOT17")
    design.add("reference.check_bias", resistor("2.2k"), "SLOT17", "+5V")
    design.add("reference.ntc_bias", precise("10k"), "NTC", "VREF")


def _multiplexer(design: Design) -> None:
    inputs = (*_SLOTS, *[VSS] * (32 - len(_SLOTS)))
    shared = {"VDD": "+3V3", "VSS": VSS, "GND": VSS, "D": "COMMON"} | {a: a for a in ADDRESS[:4]}
    for role, enable, nets in (("low", "NOT_A4", inputs[:16]), ("high", "A4", inputs[16:])):
        sources = {f"S{number}": net for number, net in enumerate(nets, 1)}
        design.add(f"mux.{role}", parts.ADG706, EN=enable, **shared, **sources)
    design.add("mux.inverter", parts.INVERTER, A="A4", Y="NOT_A4", VCC="+3V3", GND=VSS)
    for role in ("low", "high", "inverter"):
        design.add(f"mux.{role}_bypass", parts.C100N, "+3V3", VSS)
    for line in ADDRESS:  # which float while the board is in reset
        design.add(f"mux.{line}", resistor("100k"), line, VSS)
    blocks.amplifier(design, "quad", "A", "COMMON", "ADC_MUX", "ADC_MUX")


def _shift(design: Design, block: str, source: str, *ohms: str) -> str:
    return blocks.clamp(design, block, blocks.shift(design, block, source, *ohms))


def _cell(design: Design, n: int) -> None:
    block, plus, level = f"cell{n}", f"CELL{n}_P", f"CELL{n}_LEVEL"
    design.add(f"{block}.open_tap", resistor("1M"), plus, "-15V")
    design.add(f"{block}.amplifier", parts.INA149, REFA=VSS, REFB=VSS, OUT=level)
    pins = {"+IN": plus, "-IN": f"CELL{n}_N", "V+": "+15V", "V-": "-15V"}
    design.connect(f"{block}.amplifier", pins)
    shifted = _shift(design, block, level, "10k", "66.5k", "18k")
    design.add(f"{block}.limit", resistor("1k"), shifted, _SLOTS[n - 1])
    design.add(f"{block}.positive_bypass", parts.C100N, "+15V", VSS)
    design.add(f"{block}.negative_bypass", parts.C100N, "-15V", VSS)


def _sense(design: Design) -> None:
    # The fine channel is saturated by any real load, so it has a package to itself.
    for block, chip, unit, lift, feedback, foot, out in (
        ("sense", "quad", "B", "90.9k", "12k", "10k", "ADC_SENSE"),
        ("fine", "single", "", "825k", "40.2k", "1k", "FINE_OUT"),
    ):
        shifted = _shift(design, block, "SENSE", "10k", lift)
        back = blocks.gain(design, block, out, feedback, foot)
        blocks.amplifier(design, chip, unit, shifted, back, out)
    design.add("fine.filter", parts.C100P, "FINE_BACK", "FINE_OUT")
    design.add("fine.isolate", resistor("1k"), "FINE_OUT", "SLOT19")


def _vm(design: Design, block: str, out: str, buffer: str, follower: str) -> None:
    """Buffered first, because a divider would load the 1 MΩ pull-up."""
    pin = block.upper()
    limited, buffered = f"{pin}_LIMITED", f"{pin}_BUFFERED"
    design.add(f"{block}.limit", resistor("220k", "1206"), pin, limited)
    design.add(f"{block}.guard", parts.BAV199, A="-15V", K="+15V", COM=limited)
    blocks.amplifier(design, "dual", buffer, limited, buffered, buffered)
    shifted = _shift(design, block, buffered, "100k", "665k", "180k")
    blocks.amplifier(design, "quad", follower, shifted, out, out)


def _hold_off(design: Design, block: str) -> str:
    """The board's pins float during reset, and low means off."""
    gpio = f"GPIO_{block.upper()}"
    design.add(f"{block}.off", resistor("10k"), gpio, VSS)
    return gpio


def _level_shift(design: Design, block: str) -> str:
    """The board's output, inverted and raised to the gate rail."""
    node = f"{block.upper()}_INVERTED"
    design.add(f"{block}.shift", parts.BSS123, G=_hold_off(design, block), S=VSS, D=node)
    design.add(f"{block}.shift_load", resistor("10k"), node, "VG")
    return node


def _charge_driver(design: Design) -> None:
    """CO only sources, because the charge FET's source leaves VSS. The PNP empties its gate."""
    design.add("co.high", parts.ZVP3310, G=_level_shift(design, "co"), S="VG", D="CO_HIGH")
    design.add("co.block", parts.BAS21, A="CO_HIGH", K="CO_BLOCKED")
    design.add("co.series", resistor("10k"), "CO_BLOCKED", "CO_BASE")
    design.add("co.fill", parts.BAS21, A="CO_BASE", K="CO")
    blocks.gate_emptier(design, parts.MMBT3906, "PACK")
    design.add("co.limit", parts.BZX84C15, A="PACK", K="CO")


def _push_pull_driver(design: Design, block: str) -> None:
    """Of transistors, because two empty cells are too little for a gate-driver chip."""
    out, inverted = block.upper(), _level_shift(design, block)
    for side, kind, rail in (("high", parts.BSS84, "VG"), ("low", parts.BSS123, VSS)):
        drain = f"{out}_{side.upper()}"
        design.add(f"{block}.{side}", kind, G=inverted, S=rail, D=drain)
        design.add(f"{block}.{side}_series", resistor("1k"), drain, out)
    design.add(f"{block}.unpowered", resistor("1M"), out, VSS)


def _relay(design: Design, block: str, kind: parts.Kind, to: str) -> None:
    led, switched = f"{block.upper()}_LED", f"{block.upper()}_SWITCHED"
    design.add(f"{block}.led", resistor("390"), _hold_off(design, block), led)
    design.add(f"{block}.relay", kind, A=led, K=VSS, T1=to, T2=switched)


def _pulls(design: Design) -> None:
    """The chip's pulls on VM. IP3281's pull-down is stronger, and on VMD."""
    _relay(design, "pull_up", parts.AQY214, "VDD")
    design.add("pull_up.load", resistor("1M"), "PULL_UP_SWITCHED", "VM")
    _relay(design, "pull_down", parts.AQY214, VSS)
    design.add("pull_down.weak", resistor("620k"), "DOWN_VM", "VM")
    design.add("pull_down.strong", resistor("20k", "2512"), "DOWN_VM2", "VM2")


def _control_input(design: Design, block: str) -> None:
    """The transistor passes a low, limits a high and leaves an open pin open."""
    pin = block.upper()
    design.add(f"{block}.pass", parts.BSS123, G="+5V", D=pin, S=f"{pin}_LIMITED")
    design.add(f"{block}.series", resistor("1k"), f"GPIO_{pin}", f"{pin}_LIMITED")
    design.add(f"{block}.clamp", parts.BAT54, A=f"GPIO_{pin}", K="+3V3")
