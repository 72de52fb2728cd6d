"""The loop between a pack and its chips: they see the pack, and the pack obeys their outputs."""

from collections.abc import Sequence

from protemu.pack.fuse import FittedFuse
from protemu.pack.logs import Rows
from protemu.pack.plant import Plant
from protemu.pack.power_path import DIODE_V, Pull, Way
from protemu.pack.seats import FETS, Seat, Stage, joined
from protemu.thermistor import ROOM_C


class Loop:
    """Runs a pack and its chips together, on the first chip's clock."""

    def __init__(
        self,
        plant: Plant,
        stages: Sequence[Stage],
        fuse: FittedFuse,
        switching_us: int,
        balance_ohm: float,
    ) -> None:
        self.plant, self.stages, self.fuse = plant, stages, fuse
        self._switching_us, self._balance_ohm = switching_us, balance_ohm
        self.seats = [seat for stage in stages for seat in stage.seats]
        self.sets_temperature = False
        self.rows = Rows(self.seats[0].chip.cells)
        for seat in self.seats:
            seat.offset_us = seat.chip.t_us - self.seats[0].chip.t_us
        # The chip with the coarsest clock leads: engines can follow a board, but not the reverse.
        self._leader = max(self.seats, key=lambda seat: seat.chip.resolution["time_s"]).chip
        self._shortest_us = max(seat.chip.resolution["fast_time_s"] for seat in self.seats) * 1e6
        self._plant_us = self.t_us
        self.changed()

    @property
    def t_us(self) -> int:
        return max([seat.chip.t_us - seat.offset_us for seat in self.seats])

    def changed(self) -> None:
        """Call it when anything was attached, broken or mended."""
        self._changed_us = self.t_us
        self.plant.series_ohm = sum(stage.shunt_ohm + (stage.rfet or 0) for stage in self.stages)
        self._switch(self._plant_us)
        self._show_chips(settle=True)

    def settle_filters(self) -> None:
        """As if the cells had long been as they now are."""
        self.plant.settle_filters()
        self.changed()

    def resume(self) -> None:
        """Catch up with the test: skip time that it passed itself, and re-read the cells."""
        self._plant_us = self.t_us
        self.plant.disturb()
        self.catch_up()

    def look(self, most_us: int) -> None:
        """Let the chips run on their inputs for one step, and bring everything up to date."""
        plant, now_us = self.plant, self.t_us
        step_us = min(
            max(plant.step_s * 1e6, self._shortest_us),
            most_us,
            plant.path.load.precharge_left_s * 1e6,
            self.fuse.quiet_us(plant.path.current_a, now_us),
            *(seat.chip.quiet_us() for seat in self.seats),
            *(seat.switches[0].t_us - now_us for seat in self.seats if seat.switches),
        )
        step_us = max(round(step_us), 1)
        plant.balancing_a = [0.0] * len(plant.cells)
        for seat in self.seats:
            for at, amps in enumerate(seat.balancing_a(self._balance_ohm), seat.span.start):
                plant.balancing_a[at] += amps
        self._leader.advance(step_us / 1e6, until_change=True)
        # A board on a port looks far less often. It must still see a current before the sag.
        self.catch_up(min(step_us / max(self.t_us - self._plant_us, 1), 1))

    def catch_up(self, filter_pace: float = 1) -> None:
        now_us = self.t_us
        for seat in self.seats:
            seat.chip.advance(max(now_us + seat.offset_us - seat.chip.t_us, 0) / 1e6)
            seat.note_outputs(self._switching_us)
        while due := [s for s in self.seats if s.switches and s.switches[0].t_us <= now_us]:
            seat = min(due, key=lambda seat: seat.switches[0].t_us)
            switch = seat.switches.popleft()
            self._run_plant_to(switch.t_us, filter_pace)
            seat.levels[switch.output] = bool(switch.level)
            self._switch(switch.t_us)
        self._run_plant_to(now_us, filter_pace)
        self._show_chips(settle=False)

    def switching_until_us(self) -> int | None:
        return max((seat.switches[-1].t_us for seat in self.seats if seat.switches), default=None)

    def _way(self, at_once: bool) -> Way:
        co_off, do_off = (
            sum(not stage.conducts(output, at_once) for stage in self.stages) for output in FETS
        )
        is_whole = self.fuse.blown_us is None
        return Way(
            is_whole and not co_off, is_whole and not do_off, do_off * DIODE_V, co_off * DIODE_V
        )

    def _switch(self, t_us: int) -> None:
        self.plant.path.way = self._way(at_once=False)
        heats = not all(self.stages[-1].is_on(str(output)) for output in self.fuse.outputs)
        self.fuse.drive(heats, t_us)
        self.plant.disturb()

    def _run_plant_to(self, t_us: int, filter_pace: float) -> None:
        if t_us > self._plant_us:
            seconds, amps = (t_us - self._plant_us) / 1e6, self.plant.path.current_a
            self.plant.run(seconds, filter_pace)
            self._plant_us = t_us
            self.fuse.carry(amps, seconds, t_us)
            if self.fuse.blown_us == t_us:
                self._switch(t_us)

    def _flags(self) -> dict[str, bool]:
        """A charger counts only if it can lift the terminals against the load."""
        path, stack_v = self.plant.path, self.plant.stack_v
        lifts = path.can_give and path.current_a >= 0 and path.open_v(stack_v, Pull()) >= stack_v
        lifts = lifts and (path.load.feeds or path.charger_v >= stack_v)
        return {"charger": lifts, "load": path.can_take}

    def _pins(self, seat: Seat) -> dict[str, int]:
        """A control pin lets the chip run only while every output that drives it is on."""
        runs: dict[str, bool] = {}
        for upper in seat.stage.seats:
            for output, (lower, pin) in upper.onward.items():
                if lower is seat:
                    runs[pin] = runs.get(pin, True) and upper.level(output, at_once=False)
        levels = seat.chip.part.family.pin_levels("runs") if runs else {}
        return {pin: levels[pin] ^ (not is_on) for pin, is_on in runs.items()}

    def _show_chips(self, settle: bool) -> None:
        plant, path, flags = self.plant, self.plant.path, self._flags()
        self.sets_temperature |= plant.ntc_c != ROOM_C
        for seat in self.seats:
            seat.show(flags, plant.ntc_c if self.sets_temperature else None, self._pins(seat))
            if not settle:
                seat.chip.skip_settling()
            seat.note_outputs(self._switching_us)  # of outputs that follow an input at once
        is_cut_off = self.fuse.blown_us is not None
        path.pull = joined([seat.pull(seat.drives) for seat in self.seats])
        path.pull = Pull(drift_v=plant.stack_v) if is_cut_off else path.pull
        first = self.seats[0]
        row = *first.seen_v, path.current_a, *flags.values(), first.chip.temp_c
        vm_v = first.chip.setup.circuit.turned(first.vm_for(first.drives), sum(first.seen_v))
        self.rows.add(first.chip.t_us, (*row, vm_v))
        # Until time passes after a change, readings show the current that is about to flow.
        is_new = self.t_us == self._changed_us
        self.shown = plant.coming(self._way(at_once=True)) if is_new else path
