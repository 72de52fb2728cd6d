"""Tries our rulings on a chip: the same steps on it and on the engine, and the outputs compared."""

import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from protemu.verify.axes import Axis
from protemu.verify.plan import Planner, Unobservable
from protemu.verify.rig import Levels, Moves, Rig
from protemu.verify.table import NOT_OBSERVABLE
from protemu.verify.tester import Missed, Tester

AGREES, DIFFERS = "agrees", "differs"
Step = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    ruling: str
    result: str
    note: str = ""


def try_rulings(rig: Rig, plan: Planner, references: Callable[[], Sequence[Rig]]) -> list[Trial]:
    """`references` gives our engine at each corner. A chip agrees if it acts like any of them."""
    part, moves = plan.setup.part, Moves(rig, plan.for_rig)
    written = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    names, found = {state.name for state in part.states}, []
    for experiment in written["experiment"]:
        steps, needs = experiment["steps"], experiment.get("needs")
        states = {
            name for step in steps for key in ("past", "within") for name in step.get(key, ())
        }
        if part.family.name in experiment["families"] and states | {needs} <= names | {None}:
            try:
                for name, finest in experiment.get("finest", {}).items():
                    if moves.resolution[name] > finest:
                        raise Unobservable(f"the rig's {name} is too coarse")
                ours = [Moves(each, plan.for_rig) for each in references()]
                found.append(Trial(experiment["ruling"], *_compared(steps, plan, moves, ours)))
            except (Unobservable, Missed) as reason:
                found.append(Trial(experiment["ruling"], NOT_OBSERVABLE, str(reason)))
    return found


def _compared(steps: list[Step], plan: Planner, chip: Moves, ours: list[Moves]) -> tuple[str, str]:
    levels = [_levels(step, plan, chip) for step in steps]
    wait_s = 4 * chip.resolution["time_s"] + 2 * max(
        plan.patience_s(state, leaving)
        for state in plan.setup.part.states
        for leaving in (False, True)
    )
    Tester(chip, plan).restore()
    seen, *expected = ([*_watched(each, steps, levels, wait_s)] for each in (chip, *ours))
    Tester(chip, plan).restore()
    for number, outputs in enumerate(seen):
        if outputs not in [each[number] for each in expected]:
            moved = {n: v for n, v in levels[number].items() if v != plan.rest.get(n)}
            at = ", ".join(f"{name} {level:.4g}" for name, level in moved.items()) or "rest"
            return (
                DIFFERS,
                f"at step {number + 1} ({at}) it has {outputs}; we have {expected[0][number]}",
            )
    return AGREES, ""


def _watched(moves: Moves, steps: list[Step], levels: list[Levels], wait_s: float) -> Iterator[str]:
    for step, own in zip(steps, levels, strict=True):
        if step.get("restart"):
            if not moves.can_restart:
                raise Unobservable("the rig cannot power the chip afresh")
            moves.hold(own, wait_s)
            moves.restart()
        moves.hold(own, wait_s)
        is_restless = bool(moves.step(own, wait_s).keys() & {"co", "do"})
        yield "an output that keeps switching" if is_restless else moves.outputs


def _levels(step: Step, plan: Planner, moves: Moves) -> Levels:
    levels = dict(plan.rest)
    for key in "past", "within":
        for name in step.get(key, ()):
            trigger = plan.setup.part.family.state(name).trigger
            assert trigger
            axis, (low, typ, high) = Axis(plan.setup, trigger), plan.limits(trigger.parameter)
            spare = (high - low) / 10 + 2 * axis.resolution(moves.resolution, typ)
            near, far = (low, high)[:: axis.direction]
            level = far + spare * axis.direction if key == "past" else near - spare * axis.direction
            if key == "within":
                ends = plan.limits(f"{name}_release")
                if any((level - end) * axis.direction < spare / 2 for end in ends):
                    raise Unobservable(f"{name}'s limit and release are too close together")
            levels |= axis.at(level)
    return levels | {name: value for name, value in step.items() if name in plan.rest}
