"""What happened to a pack, in one sentence. docs/findings.md gives the rules."""

from collections.abc import Collection
from math import isfinite

from protemu.blocks.measures import Threshold
from protemu.judge.protections import Protection
from protemu.judge.results import Margin, Verdict
from protemu.judge.verdicts import Case
from protemu.moments import moment
from protemu.quantities import counted, either, format_duration, format_quantity, format_time
from protemu.replay.result import Finding, Replay
from protemu.replay.stops import Approach, Stops

# A reading is close when it is within this much of the soonest unit's limit, or else a fifth of it.
_CLOSE = {("cell_max", "V"): 0.02, ("cell_min", "V"): 0.2, ("ntc", "°C"): 5.0}
_CLOSE_FRACTION = 0.2
_LONG_US = 120_000_000
_NOISE = 0.005  # of the way from rest to the limit


class Findings:
    """Each method gives its kind of finding or None. `lost` is what went unseen for long."""

    def __init__(self, replay: Replay, case: Case, stops: Stops, lost: Collection[str]) -> None:
        self._replay, self._case, self._stops, self._lost = replay, case, stops, lost
        self._verdicts = {each.state: each for each in replay.verdicts}
        self._margins = {each.state: each for each in replay.margins}
        self._approaches = [a for a in stops.approaches() if _name(a) in self._verdicts]
        self._close_stops = [a for a in self._approaches if self._is_close(self._to_soonest(a))]
        self._close = [
            each
            for each in replay.verdicts
            if each.state in self._margins and each.margin is not None and each.limits
            if self._applies(each) and self._is_close(self._furthest(each))
        ]

    def near(self) -> list[str]:
        """The protections that a reading or a stop came close to."""
        names = {each.state for each in self._close} | set(map(_name, self._close_stops))
        return [name for name in self._verdicts if name in names]

    def gravest(self) -> Finding:
        found = self._cut_out() or self._recorded() or self._would_trip() or self._unexplained()
        return found or self._near_limit() or self._unseen() or self._healthy()

    def _cut_out(self) -> Finding | None:
        cuts = sorted(filter(self._could_cut, self._approaches), key=self._likeliest_first)
        if not cuts:
            return None
        cut, causes = cuts[0], {each.stop.t_us: _name(each) for each in reversed(cuts)}
        verdict, (soonest, latest) = self._verdicts[_name(cut)], self._limits(cut)
        text = f"cut out on {verdict.state} at {self._when(cut.stop.t_us)}: {self._stopped(cut)}"
        way = "where" if soonest.passed(cut.level) else "a row short of where"
        text += f", {way} units trip at {self._replay.limits(verdict)}"
        is_slow = cut.protection.column.startswith(("cell", "ntc"))
        if not (cut.is_off or latest.passed(cut.reach if is_slow else cut.level)):
            text = f"probably {text}, though the log cannot rule out that the user stopped it"
        if later := [name for t_us, name in sorted(causes.items())][1:]:
            text += (
                f"; {counted(len(later), 'more cut')} came on {either(dict.fromkeys(later), 'and')}"
            )
        return Finding("cut_out", f"The pack {text}.", verdict.state, cut.stop.t_us, _cell(cut))

    def _limits(self, approach: Approach) -> list[Threshold]:
        """The thresholds of the unit that trips soonest and of the one that trips latest."""
        return [trial.end.threshold for trial in self._case.first.trials[_name(approach)]]

    def _could_cut(self, approach: Approach) -> bool:
        name, each = _name(approach), approach.protection
        verdict, (soonest, latest) = self._verdicts[name], self._limits(approach)
        is_refuted = verdict.verdict == "none" and soonest.passed(approach.level)
        if is_refuted or verdict.if_rows_sampled == "none" or not approach.had_time:
            return False
        if approach.is_off is not None:
            return approach.is_off and soonest.passed(approach.reach)
        # A chip that once let the current flow on from further out did not cut here.
        noise = (soonest.edge - each.resting_level(self._replay.setup)) * _NOISE
        borne = self._stops.borne[name] - noise
        went_further = borne > approach.reach if each.above else borne < approach.reach
        is_past_all = borne >= latest.edge if each.above else borne < latest.edge
        return soonest.passed(approach.reach) and not (went_further or is_past_all)

    def _likeliest_first(self, approach: Approach) -> tuple[int, bool, int]:
        """A sort key: by time, then a limit that was seen to be passed, then the shortest delay."""
        soonest = self._case.first.trials[_name(approach)][0].end
        return approach.stop.t_us, not soonest.threshold.passed(approach.level), soonest.delay_us

    def _recorded(self) -> Finding | None:
        """An output that was seen to turn off where some unit's does."""
        family = self._replay.setup.part.family
        tripping = [v.state for v in self._verdicts.values() if v.if_rows_hold in ("every", "some")]
        for check in self._replay.comparison or ():
            names = [name for name in tripping if check.output in family.state(name).turns_off]
            if names and not check.level and check.result == "within" and check.recorded_us:
                own = [t.entered for t in self._replay.trips if t.entered.t_us == check.emulated_us]
                margin = self._margins.get(names[0])
                state, cell = next(
                    ((e.state, e.cell) for e in (*own, margin) if e), (names[0], None)
                )
                text = (
                    f"The pack cut out on {state} at {self._when(check.recorded_us)}: the recorded "
                )
                text += f"{check.output.upper()} turned off where a unit of this part does."
                return Finding("cut_out", text, state, check.recorded_us, cell)
        return None

    def _would_trip(self) -> Finding | None:
        def order(each: Verdict) -> tuple[bool, bool, bool, bool, float]:
            is_doubtful, first = each.verdict == "unknown", self._case.first.trials[each.state][0]
            doubts = is_doubtful, each.if_rows_hold != "every", not each.limits
            return *doubts, not each.stops_current, first.first_us

        tripping = (v for v in self._verdicts.values() if v.if_rows_hold in ("every", "some"))
        if not (verdict := min(tripping, key=order, default=None)):
            return None
        who = {"every": "Every unit would", "some": "Some units would"}.get(verdict.verdict)
        text = f"{who or 'A unit may'} trip on {verdict.state}"
        own = [trip.entered for trip in self._replay.trips if trip.entered.state == verdict.state]
        margin = self._margins.get(verdict.state)
        t_us, cell = next(((e.t_us, e.cell) for e in (*own, margin) if e), (None, None))
        text += "" if t_us is None else f" at {self._when(t_us)}"
        text, why = text + ("" if who else " if the reading lasted between the rows"), ""
        if margin and (verdict.margin or 0) <= 0:
            limits, furthest = self._replay.limits(verdict), self._replay.reading(margin)
            why = f": the limit is {limits}, and the log gets as far as {furthest}"
        if not self._replay.has_current:
            text += "; the log has no current to show whether this one did"
        elif verdict.stops_current and not self._flowed_on(verdict.state):
            text += ", and the log does not show whether the current then stopped"
        elif verdict.stops_current:
            text += ", but the current flowed on"
            stops = (a.stop.t_us for a in self._close_stops if _name(a) == verdict.state)
            if stop_us := min((each for each in stops if each > (t_us or 0)), default=None):
                text += f" until {format_time(stop_us)}"
        else:
            text += ", though no current flowed that it would stop"
        return Finding("would_trip", f"{text}{why}.", verdict.state, t_us, cell)

    def _flowed_on(self, name: str) -> bool:
        """Whether rows past the soonest unit's limit show a current for longer than the delay."""
        borne, soonest = self._stops.borne.get(name), self._case.first.trials[name][0].end.threshold
        return borne is None or (borne >= soonest.edge) == soonest.above

    def _unexplained(self) -> Finding | None:
        for edge in self._replay.recorded_falls:
            text = f"The recorded {edge.output.upper()} turned off at {self._when(edge.t_us)}"
            return Finding("unclear", f"{text}, and no reading shows why.", None, edge.t_us)
        if not self._stops.attached or self._close_stops:
            return None
        t_us, what = self._stops.attached
        text = f"The current stopped at {self._when(t_us)} with the {what} still attached"
        return Finding("unclear", f"{text}, and no reading shows why.", None, t_us)

    def _near_limit(self) -> Finding | None:
        for near in sorted(self._close_stops, key=lambda a: self._closeness(self._to_soonest(a))):
            verdict, t_us = self._verdicts[_name(near)], near.stop.t_us
            is_close = self._is_close(self._to_soonest(near._replace(reach=near.level)))
            way = "close to" if is_close else "heading for"
            text = f"At {self._when(t_us)}, {self._stopped(near)}, {way} {verdict.state} at "
            text += self._replay.limits(verdict)
            if self._to_soonest(near).margin > 0:
                text += " but short of it, so this part did not stop it"
            else:
                text += "; the log does not show that this part stopped it"
            return Finding("near_limit", f"{text}.", verdict.state, t_us, _cell(near))
        for verdict in sorted(self._close, key=lambda each: self._closeness(self._furthest(each))):
            margin = self._margins[verdict.state]
            how = "past" if (verdict.margin or 0) < 0 else "close to"
            text = f"No trip shows, but at {self._when(margin.t_us)} the log has "
            text += f"{self._replay.reading(margin)}, {how} {verdict.state} at "
            text += f"{self._replay.limits(verdict)}."
            return Finding("near_limit", text, verdict.state, margin.t_us, margin.cell)
        return None

    def _unseen(self) -> Finding | None:
        if self._lost:
            what = either([f"the {each}" for each in sorted(self._lost)], "and")
            text = f"Too many readings of {what} are missing to say what happened"
        elif self._replay.cell_form == "none" or self._replay.samples < 2:
            text = "The log has too few readings of the cells to say what happened"
        elif open_ := [v.state for v in self._verdicts.values() if v.if_rows_hold == "unknown"]:
            text = f"A trip on {either(open_)} can be neither found nor ruled out"
        else:
            return None
        return Finding("unclear", f"{text}.")

    def _healthy(self) -> Finding:
        replay, text, caveats = self._replay, "No reading comes close to a limit", []
        if replay.stop_count:
            text += ", and the current stops only far from one, as when the user lets go"
            if any(each.if_rows_sampled == "unknown" for each in replay.verdicts):
                caveats.append("a fault that fits between two rows would look the same")
        caveats += ["the log has no current"] * (not replay.has_current)
        caveats += ["the pack voltage would hide one weak cell"] * (replay.cell_form == "pack")
        caveats += [f"{name} {lack}" for name, lack in replay.not_judged.items() if lack.is_option]
        if replay.basis and not replay.basis.rows_hold and replay.basis.longest_gap_us > _LONG_US:
            caveats.append(f"rows are up to {format_duration(replay.basis.longest_gap_us)} apart")
        caveats += ["the log has brief gaps"] * any(each.unseen for each in replay.verdicts)
        text += f"; but {either(caveats, 'and')}" if caveats else ""
        return Finding("healthy", f"{text}.")

    def _applies(self, verdict: Verdict) -> bool:
        """A limit on temperature matters only while its own current flows, if that is logged."""
        each, level = self._protection(verdict.state), self._stops.flowing.get(verdict.state)
        if each.column != "ntc" or level is None or not self._replay.has_current:
            return True
        soonest = self._case.lot.corners[0]
        return isfinite(level) and self._is_close(each.margin(soonest, round(level), 0, None))

    def _protection(self, name: str) -> Protection:
        return next(each for each in self._case.scope.limits if each.state.name == name)

    def _furthest(self, verdict: Verdict) -> Margin:
        each = self._protection(verdict.state)
        record = self._case.judge.extremes.records[each.column, each.above]
        return each.margin(self._case.lot.corners[0], *record)

    def _to_soonest(self, approach: Approach) -> Margin:
        return approach.protection.margin(self._case.lot.corners[0], approach.reach, 0, None)

    def _closeness(self, margin: Margin) -> float:
        """The margin, as a multiple of what counts as close."""
        column = self._protection(margin.state).column
        close = _CLOSE.get((column, margin.unit), abs(margin.limit) * _CLOSE_FRACTION)
        return margin.margin / (close or 1e-9)

    def _is_close(self, margin: Margin) -> bool:
        return self._closeness(margin) < 1

    def _stopped(self, approach: Approach) -> str:
        stop = approach.stop
        assert stop.nearest
        flow = f"{format_quantity(float(f'{stop.before:.3g}'), stop.unit)} of {stop.direction}"
        flow = (
            flow
            if stop.unit == "A"
            else f"a {stop.direction} with {flow.partition(' of')[0]} on sense"
        )
        if approach.protection.column == "sense":
            return f"{flow} stopped"
        return f"{flow} stopped with {self._replay.reading(stop.nearest)}"

    def _when(self, t_us: int) -> str:
        return moment(self._replay.start, t_us)


def _name(approach: Approach) -> str:
    return approach.protection.state.name


def _cell(approach: Approach) -> int | None:
    return approach.stop.nearest.cell if approach.stop.nearest else None
