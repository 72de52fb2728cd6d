"""Narrows the catalogue by name, chemistry and protections."""

from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase

from protemu.errors import ProtemuError
from protemu.parts import Part, all_parts
from protemu.parts.catalogue import plain
from protemu.parts.conditions import VM_PINS, Comparison
from protemu.parts.family import State
from protemu.quantities import either

CHEMISTRIES = ("li-ion", "lfp")
_OF_CURRENT = ("sense", *VM_PINS)
# Told by what a state watches and turns off, since families name their states as they like.
_KINDS: dict[str, Callable[[Comparison, Sequence[str]], bool]] = {
    "overcharge": lambda test, off: test.subject == "cell_max" and "co" in off,
    "overdischarge": lambda test, off: test.subject == "cell_min" and "do" in off,
    "overcurrent": lambda test, off: test.subject in _OF_CURRENT and test.upward,
    "charge_overcurrent": lambda test, off: test.subject in _OF_CURRENT and not test.upward,
    "temperature": lambda test, off: test.subject in ("temp", "ratio", "ntc"),
}


def chemistry_of(part: Part) -> str:
    """A part that cuts a charge below 4 V is made for LiFePO4."""
    return "lfp" if (part.typical.get("overcharge_limit") or 4) < 4 else "li-ion"


def kind_of(state: State) -> str | None:
    if not (state.is_protection and (test := state.trigger)):
        return None
    return next((kind for kind, fits in _KINDS.items() if fits(test, state.turns_off)), None)


def lacks(part: Part) -> list[str]:
    """The kinds of protection that it does not have."""
    has = set(map(kind_of, part.states))
    return [kind for kind in _KINDS if kind not in has]


def chosen_parts(patterns: str | None, chemistry: str | None, require: str | None) -> list[Part]:
    """`patterns` and `require` are lists with commas."""
    parts = all_parts()
    required = {name.strip().lower() for name in require.split(",")} if require else set()
    if required and (unknown := required - (known := set().union(*map(_features, parts)))):
        raise ProtemuError(f"--require takes {either(sorted(known))}, not {min(unknown)[:40]!r}")
    if patterns is not None:
        named: set[str] = set()
        for pattern in patterns.split(","):
            wanted = f"*{plain(pattern)}*"
            found = {p.name for p in parts if fnmatchcase(plain(p.name + p.suffix), wanted)}
            if not (found and plain(pattern)):
                raise ProtemuError(f"no part matches {pattern[:40]!r}; `protemu parts` lists them")
            named |= found
        parts = [part for part in parts if part.name in named]
    parts = [part for part in parts if chemistry in (None, chemistry_of(part))]
    parts = [part for part in parts if not required or required <= _features(part)]
    if not parts:
        raise ProtemuError("no part passes all of --parts, --chemistry and --require")
    return parts


def _features(part: Part) -> set[str]:
    return {state.name for state in part.states if not state.hidden} | _KINDS.keys() - lacks(part)
