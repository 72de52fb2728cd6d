"""A SKiDL circuit whose parts are found by their roles, such as `cell3.amplifier`."""

import contextlib
import io
import logging
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from front_ends.circuits.parts import Kind

# On import SKiDL opens logs in the current folder, warns of KiCad libraries that are not needed
# here, and changes the class of every later logger.
_logger_class = logging.getLoggerClass()
with (
    tempfile.TemporaryDirectory() as _folder,
    contextlib.chdir(_folder),
    contextlib.redirect_stderr(io.StringIO()),
):
    import skidl
    import skidl.logger

    skidl.logger.stop_log_file_output()
logging.setLoggerClass(_logger_class)
# It would walk the whole stack for each part and net, which takes most of the time.
skidl.circuit.get_skidl_trace = lambda *_, **__: []

GROUND = "VSS"


class Element(NamedTuple):
    array: str  # its role
    pins: tuple[str, str]


class Design:
    def __init__(self, name: str, links: int) -> None:
        self.name = name  # of its folder under boards/front_ends
        self.links = links  # for its jumpers
        self.circuit: Any = skidl.Circuit()
        self.parts: dict[str, Any] = {}
        self.kinds: dict[str, Kind] = {}
        self.elements: dict[str, Element] = {}  # the resistors that are one of an array's four
        self.series = 0  # the hundreds of the designators that are given next
        self._nets: dict[str, Any] = {}
        self._counts: Counter[tuple[str, int]] = Counter()

    def add(self, role: str, kind: Kind, *nets: str, **named: str) -> None:
        """Add a part. Nets are given in the order of its pins, or by their names."""
        if role in self.parts:
            raise ValueError(f"two parts are called {role}")
        self._counts[kind.prefix, self.series] += 1
        pins = [
            skidl.Pin(num=str(pin.number), name=pin.name, func=skidl.Pin.types[pin.type])
            for pin in kind.pins
        ]
        self.kinds[role] = kind
        self.parts[role] = skidl.Part(
            tool=skidl.SKIDL,
            dest=skidl.NETLIST,
            circuit=self.circuit,
            name=kind.order_code or kind.prefix,
            ref=f"{kind.prefix}{100 * self.series + self._counts[kind.prefix, self.series]}",
            value=kind.value,
            footprint=kind.footprint,
            description=role,
            tag=role,  # KiCad keeps a placed footprint by this, whatever its designator becomes
            pins=pins,
        )
        self.parts[role].fields.update(Manufacturer=kind.maker, MPN=kind.order_code)
        ordered = {pin.name: net for pin, net in zip(kind.pins, nets, strict=bool(nets))}
        self.connect(role, ordered | named)

    def add_connector(self, role: str, kind: Kind, nets: Sequence[str]) -> None:
        """The nets may bear the marks of parts.py, which say what the far side drives."""
        self.add(role, kind, *(net.lstrip("<>!*") for net in nets))

    def add_element(self, role: str, array: str, *nets: str) -> None:
        """Use the next resistor of an array."""
        used = sum(each.array == array for each in self.elements.values())
        self.elements[role] = Element(array, (str(used + 1), str(8 - used)))
        self.connect(array, dict(zip(self.elements[role].pins, nets, strict=True)))

    def connect(self, role: str, nets: Mapping[str, str]) -> None:
        for name, net in nets.items():
            if net == "NC":
                continue
            if net not in self._nets:
                self._nets[net] = skidl.Net(net, circuit=self.circuit)
            self._nets[net] += self.pin(role, name)

    def leave_open(self, role: str, *pins: str) -> None:
        for name in pins:
            self.pin(role, name).do_erc = False

    def mark_as_supply(self, *nets: str) -> None:
        """Rails that come through a resistor or a diode, which the rules cannot follow."""
        for net in nets:
            self._nets[net].drive = skidl.POWER

    def pin(self, role: str, name: str) -> Any:
        (found,) = (pin for pin in self.parts[role].pins if pin.name == name)
        return found

    def nets(self, role: str) -> dict[str, str]:
        """The net on each connected pin, by the pin's name."""
        return {pin.name: pin.net.name for pin in self.parts[role].pins if pin.net is not None}

    def violations(self) -> list[str]:
        """What SKiDL's electrical rules check finds, warnings included."""
        found = io.StringIO()
        handler = logging.StreamHandler(found)
        handler.setLevel(logging.WARNING)
        skidl.erc_logger.addHandler(handler)
        try:
            self.circuit.ERC()
        finally:
            skidl.erc_logger.removeHandler(handler)
        return sorted(found.getvalue().splitlines())

    def kicad_netlist(self) -> str:
        self.circuit.no_files = True
        options = {"do_backup": False, "track_src": False}
        return str(self.circuit.generate_netlist(tool=skidl.KICAD6, **options))
