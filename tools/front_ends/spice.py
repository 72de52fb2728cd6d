"""`make spice`: simulate both circuits, and fail if any figure is outside its limits."""

import sys
from collections.abc import Iterator

from front_ends.carrier import checks as carrier
from front_ends.carrier.rig import Rig as CarrierRig
from front_ends.circuits.checks import Check
from front_ends.drop_in import checks as drop_in
from front_ends.drop_in.rig import Rig as DropInRig
from protemu.boards import load_front_end
from protemu.errors import ProtemuError
from protemu.resources import BOARDS


def deck(name: str) -> str:
    return (BOARDS / "front_ends" / name / "front_end.cir").read_text(encoding="utf-8")


def _checks() -> Iterator[tuple[str, Check]]:
    for group in drop_in.GROUPS:
        for check in group(DropInRig(netlist=deck("drop-in")), load_front_end("drop-in")):
            yield "drop-in", check
    for family, carrier_group in carrier.GROUPS:
        for check in carrier_group(CarrierRig(netlist=deck("carrier"), family=family)):
            yield f"carrier, {family}", check


def main() -> int:
    failures = 0
    for where, check in _checks():
        failures += not check.passed
        verdict, limits = (
            "ok" if check.passed else "FAIL",
            f"{check.lowest:.5g} to {check.highest:.5g}",
        )
        print(f"{verdict:<4} {where:<16} {check.what:<60} {check.value:>11.5g}   {limits}")
    return int(failures > 0)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except ProtemuError as error:
        sys.exit(str(error))
