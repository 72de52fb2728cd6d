"""Walks every state that a part's rules can reach, on the real engine.

A whole family has too many states times too many inputs to try them all, but a state depends on
few others. So each cluster of states that depend on each other is walked alone: with every zone of
every input that it reads, any of its running delays ending first, and the rest of the chip free to
do anything. Whatever the whole chip can reach, the walk reaches too.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from protemu.core import memory
from protemu.core.rule_table import rule_table
from protemu.core.setup import Setup
from protemu_fw import engine, layout
from protemu_fw.compat import ptr32

_VM_PINS = (layout.VM, layout.VMD, layout.CHI)
_LARGEST_CLUSTER = 7  # a state that depends on more is walked alone, with those others free
_FEEDBACK = layout.CO_OFF | layout.DO_OFF | layout.PULL_UP | layout.VM_RISES
_RESTING = {layout.VDD: layout.ZERO + 14_000_000, layout.CELL_MIN: layout.ZERO + 3_500_000}


@dataclass(frozen=True)
class Cluster:
    """Sets of states are bit masks, as in the engine."""

    members: int
    settled: frozenset[int]  # each set of members that can be active once an instant is over
    moves: frozenset[tuple[int, int]]  # from one set to the next
    loops: bool  # some input keeps the engine from settling
    latches: int = 0

    def dead_ends(self) -> set[int]:
        """The sets from which no inputs lead back to the normal state, latches aside."""
        home = set(_subsets(self.latches))
        while more := {before for before, after in self.moves if after in home} - home:
            home |= more
        return set(self.settled - home)


class Walk:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._rules = rule_table(setup.part.family)
        self._present = setup.present()
        cones = {self._cone(state) for state in _numbers(self._present)}
        largest = [c for c in cones if not any(c != other and c & other == c for other in cones)]
        self.clusters = [self._walk(members, infer_vm=False) for members in sorted(largest)]

    def combinations(self) -> list[int]:
        """Every set of active states on which all clusters agree."""
        found, known = [0], 0
        for cluster in self.clusters:
            shared = known & cluster.members
            found = [a | b for a in found for b in cluster.settled if not (a ^ b) & shared]
            known |= cluster.members
        return found

    def outputs(self, combinations: Iterable[int]) -> Iterator[tuple[int, int]]:
        """The engine's OUTPUTS for each set of states."""
        words = memory.load(_hold(self._rules, self._present), self._setup.values, 0)
        for states in combinations:
            memory.resume(words, states, [])
            engine.step(ptr32(words))
            yield states, words[layout.OUTPUTS]

    def loops(self) -> bool:
        """Whether any input changes states for ever without time passing.

        A loop may also close through the outputs, or through a VM that follows them. Only states
        that are entered at once can go round it, so those are walked together as well.
        """
        at_once = memory.load(self._rules, self._setup.values, self._present)[layout.ENTER_AT_ONCE]
        fed_back = 0
        for state in _numbers(at_once & self._present):
            cone = self._cone(state)
            if self._reads_outputs(cone) or self._sources(cone).keys() & {*_VM_PINS}:
                fed_back |= cone & at_once
        together = [self._walk(fed_back, infer_vm) for infer_vm in (False, True)]
        return any(cluster.loops for cluster in (*self.clusters, *together))

    def _walk(self, members: int, infer_vm: bool) -> Cluster:
        # The rest of the chip: the states that members ask about, and one more for each output.
        rules = self._rules
        free = self._asked_about(members) & ~members
        drives = [bits * ((members | free) >> n & 1) for n, bits in enumerate(rules["drives"])]
        if infer_vm or self._reads_outputs(members):
            heard = _FEEDBACK if infer_vm else layout.CO_OFF | layout.DO_OFF
            lifts = (_union(drives) >> 8 & heard) << 16
            for bit in _numbers(heard | lifts):
                free |= 1 << len(drives)
                drives.append(1 << bit)
        added = len(drives) - len(rules["states"])
        rules = rules | {"drives": drives, "states": rules["states"] + [""] * added}
        rules = _hold(rules, (1 << len(drives)) - 1 & ~members)
        inferred = _union(1 << pin for pin in _VM_PINS) * infer_vm
        words = memory.load(rules, self._setup.values, members, inferred)

        settled, moves, loops = set(), set(), False
        rows, surroundings = list(self._rows(members, infer_vm)), _subsets(free)
        seen, waiting = {0}, [0]
        while waiting:
            before = waiting.pop()
            results = set()
            for row, others in product(rows, surroundings):
                for word, value in row:
                    words[word] = value
                memory.resume(words, before | others, [])
                engine.step(ptr32(words))
                loops |= bool(words[layout.OUTPUTS] & layout.UNSETTLED)
                results.add((words[layout.STATES] & members, words[layout.TIMING]))
            for states, timing in results:
                settled.add(states)
                for after in (states ^ ended for ended in _subsets(timing)):
                    moves |= {(before, states), (states, after)}
                    if after not in seen:
                        seen.add(after)
                        waiting.append(after)
        return Cluster(
            members, frozenset(settled), frozenset(moves), loops, rules["latches"] & members
        )

    def _rows(self, members: int, infer_vm: bool) -> Iterator[tuple[tuple[int, int], ...]]:
        """Each combination of the zones and pins that the members can tell apart."""
        edges = self._sources(members)
        for number, (source, other, times, divisor) in enumerate(
            self._rules["relatives"], layout.ROW_WORDS
        ):
            if relative := edges.pop(number, None):
                bases = _levels(edges[other]) if other in edges else [_RESTING[other]]
                fractions = [(base - layout.ZERO) * times // divisor for base in bases]
                edges.setdefault(source, set()).update(map(sum, product(relative, fractions)))
        if infer_vm:
            copied = {layout.ZERO}.union(*(edges.pop(pin, ()) for pin in _VM_PINS))
            edges[layout.VM_UNDER_LOAD] = copied | {edge - layout.VM_DIODE for edge in copied}
            edges[layout.VDD] = copied | edges.get(layout.VDD, set())
        levels = {source: [level] for source, level in _RESTING.items()}
        levels |= {source: _levels(at) for source, at in edges.items()}
        levels[layout.PINS] = _subsets(self._facts(members) >> layout.PIN_FACTS)
        levels[layout.ATTACHED] = [0, layout.CHARGER, layout.LOAD] if infer_vm else [0]
        for values in product(*levels.values()):
            yield tuple(zip(levels, values, strict=True))

    def _cone(self, state: int) -> int:
        cone = 1 << state
        while more := self._asked_about(cone) & ~cone:
            cone |= more
        return cone if cone.bit_count() <= _LARGEST_CLUSTER else 1 << state

    def _facts(self, states: int) -> int:
        return _union(
            1 << fact for state, _, fact, _ in self._rules["facts"] if states >> state & 1
        )

    def _asked_about(self, states: int) -> int:
        return self._facts(states) & self._present

    def _reads_outputs(self, states: int) -> bool:
        return bool(self._facts(states) >> layout.OUTPUT_FACTS & (layout.CO_OFF | layout.DO_OFF))

    def _sources(self, states: int) -> dict[int, set[int]]:
        edges: dict[int, set[int]] = {}
        for source, edge, *_ in memory.comparisons(self._rules, self._setup.values, states):
            edges.setdefault(source, set()).add(edge)
        return edges


def _hold(rules: dict[str, Any], held: int) -> dict[str, Any]:
    """The rules with no way out of the `held` states: it would need them to be inactive."""
    facts = [fact for fact in rules["facts"] if not held >> fact[0] & 1]
    facts += [[state, path, state, 0] for state in _numbers(held) for path in (1, 2)]
    return rules | {"facts": facts}


def _levels(edges: set[int]) -> list[int]:
    """One in each zone."""
    return [min(edges) - 1, *sorted(edges)]


def _numbers(mask: int) -> list[int]:
    return [number for number in range(mask.bit_length()) if mask >> number & 1]


def _union(masks: Iterable[int]) -> int:
    union = 0
    for mask in masks:
        union |= mask
    return union


def _subsets(mask: int) -> list[int]:
    return [sum(bits) for bits in product(*((0, 1 << number) for number in _numbers(mask)))]
