"""Which families fit on a board's disk, and how tightly the code must be packed for them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from protemu.deploy.checks import NoRoom, fitting_layout
from protemu.image.bundle import layouts


class Spare(NamedTuple):
    """The families that may be left out, the most wanted first."""

    families: Sequence[str]
    files_without: Callable[[Sequence[str]], Mapping[str, bytes]]


def fit(
    modules: Mapping[str, bytes],
    files: Mapping[str, bytes],
    spare: Spare | None,
    block_bytes: int,
    free_blocks: int,
) -> tuple[dict[str, bytes], list[str]]:
    """The files to copy, and the families that are not in them."""
    try:
        return fitting_layout(layouts(modules, files), block_bytes, free_blocks), []
    except NoRoom:
        if not spare:
            raise
    left_out = list(spare.families)
    fitting, _ = fit(modules, spare.files_without(left_out), None, block_bytes, free_blocks)
    for family in spare.families:
        others = [name for name in left_out if name != family]
        try:
            fitting, _ = fit(modules, spare.files_without(others), None, block_bytes, free_blocks)
        except NoRoom:
            continue
        left_out = others
    return fitting, left_out
