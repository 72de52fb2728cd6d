"""The measurements themselves: levels by bisection with pulses, delays by steps."""

from collections.abc import Callable, Iterator

from protemu.parts.conditions import Comparison, Fact
from protemu.parts.family import State
from protemu.quantities import format_quantity
from protemu.verify.axes import Axis
from protemu.verify.plan import Planner, Procedure, Unobservable
from protemu.verify.rig import Levels, Moves
from protemu.verify.search import Found, search


class Missed(Exception):
    """Says what the chip failed to do."""


class Tester:
    """Each measurement returns a Found, or raises Missed or Unobservable."""

    def __init__(self, moves: Moves, plan: Planner) -> None:
        self._moves, self._plan, self._setup = moves, plan, plan.setup
        self._time_s = moves.resolution["time_s"]
        self._levels: dict[str | None, dict[int, Found]] = {}  # by parameter, then by cell
        self._procedures: dict[str, Procedure] = {}
        self._unobservable: dict[str, str] = {}  # the reason, by state
        for state in plan.setup.part.states:
            try:
                if state.is_latch and not moves.can_restart:
                    raise Unobservable("it is a latch, and the rig cannot power the chip afresh")
                procedure = plan.procedure(state)
                if not moves.watches(procedure.output):
                    raise Unobservable(f"the rig does not read {procedure.output.upper()}")
                self._pulse_s(procedure)
                self._procedures[state.name] = procedure
            except Unobservable as reason:
                self._unobservable[state.name] = str(reason)

    def procedure(self, state: State) -> Procedure:
        if state.name in self._unobservable:
            raise Unobservable(self._unobservable[state.name])
        return self._procedures[state.name]

    def limit(self, state: State, cell: int) -> Found:
        """Find the state's limit. Measure harsher states first: one of them can mask this one."""
        how = self.procedure(state)
        assert state.trigger
        axis, pulse_s = Axis(self._setup, state.trigger, cell), self._pulse_s(how)
        self._recover(how)

        def trips(level: float) -> bool:
            apply = self._moves.pulse if how.rivals else self._moves.step
            tripped = how.output in apply(how.armed | axis.at(level), pulse_s)
            if tripped or how.rivals:
                self._recover(how)
            return tripped

        found = self._search(trips, axis, axis.level_in(how.armed), self._beyond(axis))
        low, _, high = self._plan.limits(state.trigger.parameter)
        for other, (level, within) in self._harsher(state, cell):
            may_lie_beyond = level < high if axis.direction > 0 else level > low
            if may_lie_beyond and abs(found.level - level) <= within:
                self._unobservable[state.name] = f"{other.name} trips first on this chip"
                raise Unobservable(self._unobservable[state.name])
        return found

    def release(self, test: Comparison, state: State, cell: int) -> Found:
        how = self.procedure(state)
        axis, tripping = Axis(self._setup, test, cell), self._tripping(how, cell)
        released, freed = how.released, axis.level_in(how.released)
        if self._setup.part.family.specs[str(test.parameter)].release_of:
            held = axis.level_in(tripping)
        elif test not in how.way_out:  # the usual way out must stay shut while this one is tried
            released = released | self._within_hysteresis(how, cell)
            held, freed = freed, self._beyond(axis)
        else:
            held = self._beyond(Axis(self._setup, test.opposite()))
        wait_s = self._plan.patience_s(state, leaving=True) + 2 * self._time_s
        is_off = False

        def releases(level: float) -> bool:
            nonlocal is_off
            if not is_off:
                self._trip(how, tripping | axis.at(held))
            is_off = how.output not in self._moves.step(released | axis.at(level), wait_s)
            return not is_off

        return self._search(releases, axis, held, freed)

    def delay(self, state: State, cell: int) -> Found:
        how = self.procedure(state)
        if Fact("tap_open", True) in state.enter:
            return self._open_tap_delay(how)
        return Found(self._trip(how, self._tripping(how, cell)), self._time_of(state))

    def release_delay(self, state: State, cell: int) -> Found:
        how = self.procedure(state)
        if state.leave[0] == () and not state.follows:
            return self._retry_delay(how, cell)
        self._trip(how, self._tripping(how, cell))
        wait_s = 2 * (self._plan.patience_s(state, leaving=True) + self._time_s)
        return Found(self._timed(how, how.released, wait_s), self._time_s)

    def recovery(self, state: State, cell: int) -> Found:
        """How soon after the trip the output can be back, if the fault goes just after it."""
        how, shortest_s = self.procedure(state), self._plan.limits(f"{state.name}_recovery")[0]
        if shortest_s < 8 * self._time_s:
            raise Unobservable("it is finer than the rig resolves")
        whole_s, after_s = self.delay(state, cell).level, shortest_s / 2
        unheld_s = self._plan.delay_limits(state, leaving=True)[1]
        self._recover(how)
        self._moves.hold(self._tripping(how, cell), whole_s + after_s)
        taken_s = self._timed(how, how.released, 2 * self._slowest_s(state))
        return Found(after_s + taken_s - unheld_s, 2 * self._time_s)

    def survived_break(self, state: State, cell: int) -> Found:
        """The longest break in the state's condition after which its delay does not begin anew."""
        how, whole_s = self.procedure(state), self.delay(state, cell).level
        tripping = self._tripping(how, cell)

        def begins_anew(break_s: float) -> bool:
            self._recover(how)
            self._moves.hold(tripping, whole_s / 8)
            self._moves.hold(how.armed, break_s)
            return self._moves.step(tripping, 2 * whole_s).get(how.output, 0) > whole_s * 15 / 16

        low, typ, high = self._plan.limits(f"{state.name}_survives")
        longest_s = min(2 * high + 4 * self._time_s, whole_s * 7 / 8)
        found = search(begins_anew, 0, longest_s, self._time_s, (typ, low, high))
        if found is None:
            raise Missed(f"its delay does not outlast a break of up to {_seconds(longest_s)}")
        return Found(found.level, found.within + 2 * self._time_s)

    def lock_delay(self, lock: State, state: State, cell: int) -> Found:
        """How long `state` must last, under the lock's condition, until it no longer releases."""
        how = self.procedure(state)
        tripping = self._tripping(how, cell)
        locking = self._plan.meet(tripping, [t for t in lock.enter if t != Fact(state.name, True)])
        released = self._plan.meet(how.released, how.way_out, avoid=lock.leave)

        def locks_within(duration_s: float) -> bool:
            self._trip(how, tripping)
            self._moves.hold(locking, duration_s)
            return how.output not in self._moves.step(released, self._slowest_s(state))

        low, typ, high = self._plan.delay_limits(lock)
        longest_s = self._plan.patience_s(lock) + 4 * self._time_s
        found = search(locks_within, 0, longest_s, self._time_s, (typ, low, high))
        if found is None:
            raise Missed(f"{state.name} does not get locked within {_seconds(longest_s)}")
        return Found(found.level, found.within + self._time_s)

    def lock_release_delay(self, lock: State, state: State, cell: int) -> Found:
        """How much longer the release of `state` takes when the lock must open first."""
        how = self.procedure(state)
        unlocked_s = self.release_delay(state, cell).level
        locking = [test for test in lock.enter if test != Fact(state.name, True)]
        levels = self._plan.meet(self._tripping(how, cell), locking, avoid=lock.leave)
        self._trip(how, levels)
        self._moves.hold(levels, self._plan.patience_s(lock))
        released = self._plan.meet(how.released, how.way_out + lock.leave[0])
        taken_s = self._timed(how, released, 2 * self._slowest_s(state))
        return Found(taken_s - unlocked_s, 3 * self._time_s)  # three delays went into it

    def _retry_delay(self, how: Procedure, cell: int) -> Found:
        """How long until the output comes back, though the fault is still there."""
        self._recover(how)
        wait_s = sum(
            self._plan.patience_s(how.state, each) + self._time_s for each in (False, True)
        )
        times_s = self._moves.edge_times(self._tripping(how, cell), wait_s, how.output)
        if len(times_s) < 2:
            raise Missed(f"{how.output.upper()} does not come back within {_seconds(wait_s)}")
        return Found(times_s[1] - times_s[0], self._time_s)

    def _open_tap_delay(self, how: Procedure) -> Found:
        """The delay of an open tap. It also reads as a bad cell, which may trip sooner."""
        self._recover(how)
        wait_s = 2 * (self._plan.patience_s(how.state) + self._time_s)
        switched = self._moves.step(how.armed, wait_s)
        if left_on := [output for output in how.state.turns_off if output not in switched]:
            raise Missed(f"{left_on[0].upper()} does not switch within {_seconds(wait_s)}")
        times_s = sorted(switched[output] for output in how.state.turns_off)
        soonest_s = self._plan.delay_limits(how.state)[0]
        if times_s[0] < times_s[-1] < soonest_s - self._time_s:
            raise Unobservable("the open tap reads as a bad cell, which trips first")
        return Found(times_s[-1], self._time_s)

    # Choosing levels and times

    def _search(self, answers: Callable[[float], bool], axis: Axis, no: float, yes: float) -> Found:
        low, typ, high = self._plan.limits(axis.test.parameter)
        resolution = axis.resolution(self._moves.resolution, typ)
        by_cell = self._levels.setdefault(axis.test.parameter, {})
        hints = [*(found.level for found in list(by_cell.values())[-1:]), typ, low, high]
        found = search(answers, no, yes, axis.step(resolution), hints)
        if found is None:
            ends = " and ".join(format_quantity(end, axis.test.unit) for end in sorted((no, yes)))
            raise Missed(f"the output does not switch between {ends}")
        by_cell[axis.cell] = Found(found.level, found.within + resolution)
        return by_cell[axis.cell]

    def _beyond(self, axis: Axis) -> float:
        """A level at which the comparison holds on any good part, with room to spare."""
        low, typ, high = self._plan.limits(axis.test.parameter)
        spare = max(high - low, abs(typ) / 50, 4 * axis.resolution(self._moves.resolution, typ))
        return high + spare if axis.direction > 0 else low - spare

    def _tripping(self, how: Procedure, cell: int) -> Levels:
        """Inputs past the state's limit, and short of the next one."""
        if not how.state.trigger:
            return how.armed
        axis = Axis(self._setup, how.state.trigger, cell)
        level = self._beyond(axis)
        if own := self._levels.get(axis.test.parameter, {}).get(cell):
            gaps = [abs(limit.level - own.level) for _, limit in self._harsher(how.state, cell)]
            room = min([abs(level - self._plan.limits(axis.test.parameter)[1]), *gaps])
            level = own.level + axis.direction * max(room / 2, own.within)
        return how.armed | axis.at(level)

    def _within_hysteresis(self, how: Procedure, cell: int) -> Levels:
        """Inputs halfway between the state's limit and its release."""
        levels: Levels = {}
        for test in self._plan.releases_in(how.way_out):
            if trip := self._setup.part.family.specs[str(test.parameter)].release_of:
                middle = (self._plan.limits(trip)[1] + self._plan.limits(test.parameter)[1]) / 2
                levels |= Axis(self._setup, test, cell).at(middle)
        return levels

    def _harsher(self, state: State, cell: int) -> Iterator[tuple[State, Found]]:
        """The states to which this one is a rival, each with its measured limit."""
        for other in self._procedures.values():
            trigger = other.state.trigger
            measured = self._levels.get(trigger.parameter, {}) if trigger else {}
            if cell in measured and state in other.rivals:
                yield other.state, measured[cell]

    def _pulse_s(self, how: Procedure) -> float:
        """Long enough for this state, and too short for those that trip at a milder level."""
        pulse_s = self._plan.patience_s(how.state) + 2 * self._time_s
        needed_s = self._plan.delay_limits(how.state)[2] + self._time_of(how.state)
        for rival in how.rivals:
            pulse_s = min(pulse_s, self._plan.delay_limits(rival)[0] - 2 * self._time_of(rival))
            if pulse_s < needed_s:
                raise Unobservable(f"no pulse tells it from {rival.name}, at a milder level")
        return pulse_s

    def _time_of(self, state: State) -> float:
        """How well the rig times the way into this state."""
        is_fast = state.trigger and state.trigger.subject in ("sense", "vm")
        return self._moves.resolution["fast_time_s"] if is_fast else self._time_s

    def _slowest_s(self, state: State) -> float:
        """Time enough to leave the state and its locks."""
        chain = state, *self._plan.locks(state)
        return sum(self._plan.patience_s(each, leaving=True) + 2 * self._time_s for each in chain)

    # Moves

    def _trip(self, how: Procedure, levels: Levels) -> float:
        """Enter the state from the normal one, and let any lock open that these levels allow."""
        self._recover(how)
        taken_s = self._timed(how, levels, 2 * (self._plan.patience_s(how.state) + self._time_s))
        for lock in self._plan.locks(how.state):
            self._moves.hold(levels, self._plan.patience_s(lock, leaving=True))
        return taken_s

    def _timed(self, how: Procedure, levels: Levels, wait_s: float) -> float:
        taken_s = self._moves.step(levels, wait_s).get(how.output)
        if taken_s is None:
            raise Missed(f"{how.output.upper()} does not switch within {_seconds(wait_s)}")
        return taken_s

    def _recover(self, how: Procedure) -> None:
        """Bring the chip back to its normal state: by the state's way out, or else by any."""
        self._moves.hold(how.released, self._plan.patience_s(how.state, True) + 2 * self._time_s)
        if how.state.survives_breaks:
            self._moves.hold(how.released, 2 * self._plan.limits(f"{how.state.name}_survives")[2])
        if how.state.is_latch:
            self._moves.restart()
        if not self._moves.both_on:
            self.restore()

    def restore(self) -> None:
        """Try a healthy pack at each VM that can wake a chip, and then each state's own way out."""
        rest, wait_s = self._plan.rest, max(map(self._slowest_s, self._setup.part.states))
        waking = [rest | {"vm_v": v} for v in self._plan.waking_vm_levels if "vm_v" in rest]
        for levels in waking or [rest]:
            self._moves.hold(levels, wait_s)
            if self._moves.both_on:
                return
        for how in self._procedures.values():
            self._moves.hold(how.released, wait_s)
            self._moves.hold(rest, wait_s)
            if self._moves.both_on:
                return
        if any(state.is_latch for state in self._setup.part.states) and self._moves.can_restart:
            self._moves.hold(rest, wait_s)
            self._moves.restart()
        if not self._moves.both_on:
            raise Missed("CO and DO do not both come on with a healthy pack")


def _seconds(duration_s: float) -> str:
    return format_quantity(round(duration_s, 6), "s")
