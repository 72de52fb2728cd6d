"""Which form of a front end a part needs. A form is the same circuit, set up in another way."""

from dataclasses import replace

from protemu.boards.board import Board, load_board
from protemu.boards.budget import error_budget
from protemu.boards.front_end import CELLS, FrontEnd, load_front_end
from protemu.errors import ProtemuError
from protemu.parts import Part, all_parts
from protemu.quantities import format_cells


def missed_on_vm(circuit: FrontEnd, part: Part) -> list[str]:
    """The part's levels that lie beyond what the front end measures of VM."""
    lines = error_budget(replace(load_board("pico"), circuit=circuit), part)
    return [line.name for line in lines if line.channel == "vm" and line.in_range is False]


def drop_in_for(part: Part) -> str:
    """The form of the drop-in front end that misses the fewest of the part's VM levels."""
    forms = "drop-in", "low-vm", "wide-vm"
    return min(forms, key=lambda name: len(missed_on_vm(load_front_end(name), part)))


def board_for(part: Part, board: str, front_end: str | None) -> Board:
    found = load_board(board, front_end)
    form = _form_for(found.circuit, part)
    if problem := _misfit(form, part):
        raise ProtemuError(f"{found.front_end} does not suit {part.name}: {problem}")
    return found if form is found.circuit else load_board(board, form.name)


def unsuited_families(circuit: FrontEnd) -> list[str]:
    """The families that this front end would misread, or that need another form of it."""
    parts = {part.family.name: part for part in all_parts() if circuit.cell1 or circuit.fets}
    return [
        name
        for name, part in parts.items()
        if _misfit(circuit, part)
        or _missed_in_family(circuit, part)
        or _form_for(circuit, part) is not circuit
    ]


def _form_for(circuit: FrontEnd, part: Part) -> FrontEnd:
    """The form that reaches the family's levels on VM, and of those the finest."""

    def cost(form: FrontEnd) -> tuple[int, float]:
        vm = form.channels.get("vm")
        return _missed_in_family(form, part), vm.count_v if vm else 0

    forms = circuit, *map(load_front_end, circuit.forms)
    fitting = [form for form in forms if not _misfit(form, part)] or [circuit]
    return min(fitting, key=cost) if fitting[1:] else fitting[0]


def _missed_in_family(circuit: FrontEnd, part: Part) -> int:
    """How many VM levels the front end misses, over one part for each set of states."""
    kin = [other for other in all_parts() if other.family.name == part.family.name]
    kinds = {tuple(state.name for state in each.states): each for each in (*kin, part)}
    return sum(len(missed_on_vm(circuit, each)) for each in kinds.values())


def _misfit(circuit: FrontEnd, part: Part) -> str:
    wired = len(circuit.wiring.keys() & set(CELLS))
    cell1 = part.family.table.get("cell1", "top") if max(part.cells) > 1 else "bottom"
    fets = "high-side" if part.family.terminals.high_side else "low-side"
    if circuit.cell1 and min(part.cells) > wired:
        return f"it takes {format_cells(wired)} at most"
    if circuit.cell1 not in ("", cell1):
        return f"the chip counts its cells from the {cell1}"
    if circuit.fets not in ("", fets):
        return f"the chip's FETs are {fets}"
    return ""
