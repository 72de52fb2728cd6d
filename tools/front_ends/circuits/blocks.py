"""The blocks that both circuits are built from."""

from front_ends.circuits import parts
from front_ends.circuits.design import GROUND as VSS
from front_ends.circuits.design import Design
from front_ends.circuits.parts import Kind, precise, resistor


def amplifier(design: Design, chip: str, unit: str, plus: str, minus: str, out: str) -> None:
    pins = {f"+IN{unit}": plus, f"-IN{unit}": minus, f"OUT{unit}": out}
    design.connect(f"amplifiers.{chip}", pins)


def gain(design: Design, block: str, out: str, feedback: str, foot: str) -> str:
    """The two resistors of a non-inverting stage. Returns the net for its inverting input."""
    back = f"{block.upper()}_BACK"
    design.add(f"{block}.feedback", precise(feedback), back, out)
    design.add(f"{block}.foot", precise(foot), back, VSS)
    return back


def shift(design: Design, block: str, source: str, *ohms: str) -> str:
    """Into the ADC's range, by resistors from the source, to VREF and perhaps to ground."""
    node = f"{block.upper()}_SHIFTED"
    design.add(f"{block}.in", precise(ohms[0]), source, node)
    for role, value, rail in zip(("lift", "divide"), ohms[1:], ("VREF", VSS), strict=False):
        design.add(f"{block}.{role}", precise(value), node, rail)
    return node


def clamp(design: Design, block: str, node: str) -> str:
    design.add(f"{block}.clamp", parts.BAV199, A=VSS, K="+3V3", COM=node)
    return node


def references(design: Design, main: Kind, out: str, check: str) -> None:
    """The ADC's, and a second that shows whether the ADC works. The caller biases that one."""
    sensed = {"OUTF": out, "OUTS": out, "GNDF": VSS, "GNDS": VSS}
    design.add("reference.main", main, IN="+5V", EN="+5V", **sensed)
    design.add("reference.before", parts.C100N, "+5V", VSS)
    design.add("reference.after", parts.C1U, out, VSS)
    design.add("reference.check", parts.LM4040, A=VSS, K=check)


def gate_emptier(design: Design, pnp: Kind, source: str) -> None:
    """Takes CO down to the charge FET's source, wherever that is, once CO_BASE is let go."""
    design.add("co.empty", pnp, B="CO_BASE", E="CO", C=source)
    design.add("co.base", resistor("10M"), "CO_BASE", source)
