"""`make erc`: fail on an open pin, a net with one pin, a missing driver or two that fight."""

import sys

from front_ends.circuits.design import Design
from front_ends.generate import CIRCUITS


def main(design: Design) -> int:
    violations = design.violations()
    bought = sum(kind.is_bought for kind in design.kinds.values())
    summary = f"{bought} parts and {design.links} links, {len(design.circuit.get_nets())} nets"
    print(*violations, f"{design.name}: {summary}, {len(violations)} violations", sep="\n")
    return int(bool(violations))


if __name__ == "__main__":
    sys.exit(max([main(describe()) for describe, _ in CIRCUITS.values()]))
