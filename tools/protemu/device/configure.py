"""Makes a running board the chip of a set-up, without saving anything on it."""

from protemu.core.rule_table import NTC_UNITS_PER_OHM
from protemu.core.setup import Setup
from protemu.device.link import Link
from protemu.errors import ProtemuError
from protemu.parts import all_parts
from protemu_fw.scpi import decimal


def configure(link: Link, setup: Setup) -> None:
    link.ask("*RST")
    link.require_running()
    settings = setup.board_settings
    advice = f"flash the board with {setup.part.name} first"
    try:
        link.ask(f"CONF:PART {settings['part']},{settings['cells']}")
    except ProtemuError as error:
        cause = str(error)
        if "unknown part" in cause and setup.part in all_parts():
            family = setup.part.family.name
            cause = f"the board was flashed without {setup.part.name}, of the family {family}"
            advice += f", or with `--families {family}`"
        raise ProtemuError(f"{cause}; {advice}") from None
    wanted = {"CORN": setup.corner.upper(), "RTH": str(settings["rth"])}
    wanted |= {name.upper(): decimal(settings[name], 12) for name in ("cct", "cdt")}
    for header, value in wanted.items():
        if link.one(f"CONF:{header}?") != value:  # each change takes the board a moment
            link.ask(f"CONF:{header} {value}")
    _change(link, setup)
    if setup.part not in all_parts():  # a board may hold another part under the same name
        for name in setup.part.given.keys() & setup.part.parameters.keys():
            in_ohms = setup.part.parameters[name].unit not in ("V", "s")
            level = float(link.one(f"CONF:PAR? {name}")) * (NTC_UNITS_PER_OHM if in_ohms else 1e6)
            if abs(level - setup.level(name)) > 10:
                raise ProtemuError(f"the board's {setup.part.name} has another {name}; {advice}")


def _change(link: Link, setup: Setup) -> None:
    """Send the changed levels. One that would pass its neighbour is retried once that moves."""
    waiting = setup.board_changes
    while count := len(waiting):
        for name, level in list(waiting.items()):
            digits = 6 if setup.part.parameters[name].unit in ("V", "s") else 2
            try:
                link.ask(f"CONF:PAR {name},{decimal(level, digits)}")
                del waiting[name]
            except ProtemuError as error:
                if "cannot be above" not in str(error):
                    raise
                refusal = error
        if len(waiting) == count:
            raise refusal
