"""A board as the chip under test: the virtual one through its ADC, or any by overriding inputs."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial

from protemu.boards.forms import drop_in_for
from protemu.core.inputs import Inputs
from protemu.core.retrace import outputs_of, with_vm
from protemu.core.rule_table import NTC_UNITS_PER_OHM
from protemu.core.setup import Setup
from protemu.core.timeline import Edge, Event, resting_levels
from protemu.deploy.virtual_calibration import calibrate_virtual
from protemu.device.configure import configure
from protemu.device.link import Link, micro
from protemu.device.virtual import Follower, VirtualBoard
from protemu.errors import ProtemuError
from protemu.parts.conditions import INPUTS, Comparison
from protemu.parts.family import PINS, Family
from protemu.targets.target import Target, VmFor
from protemu_fw import layout

_SLICE_US = 20_000  # how far `until_change` runs between looks
_TICK_S = 50e-6
_HELD_HIGH = 0.9  # of the stack
_PAIRS_IN_A_LINE = 18
_SETTLE_US = 3000  # two scans of 16 cells, for a change that has no delay


class _History:
    def __init__(self, setup: Setup) -> None:
        self.edges: list[Edge] = []
        self.events: list[Event] = []
        self.levels = resting_levels(setup)
        self.active: dict[str, Event] = {}


class _BoardTarget(Target):
    """Takes events and edges from the board's own recorder."""

    _link: Link

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._cleanup = ExitStack()
        self._seen = _History(setup)
        self._next_event = self._origin_us = self._settled_us = 0
        tests = [test for state in setup.part.states for _, test in state.tests()]
        uses_chi = any(isinstance(test, Comparison) and test.subject == "chi" for test in tests)
        self._second_vm = "chi" if uses_chi else "vmd"

    @property
    def vm_v(self) -> float:
        self._history()
        vm_v = float(self._link.one("MEAS:INP? vm"))
        return float(self.setup.circuit.turned(vm_v, sum(self._inputs.cells_v)))

    def restart(self) -> None:
        """A board's outputs are off while it starts."""
        self._link.ask(f"CONF:CELL {self.cells}")
        self._run_to(self.t_us + _SETTLE_US)
        self._collect()
        self._origin_us = micro(self._link.one("SYST:UPT?")) - self.t_us  # its ticks began anew

    def fets(self) -> tuple[bool, bool]:
        levels = self._collect().levels
        return bool(levels["co"]), bool(levels["do"])

    def edges_since(self, count: int) -> list[Edge]:
        return self._collect().edges[count:]

    def drives(self) -> int:
        """The engine's outputs. A board reports no hidden state, so their pulls are missing."""
        family, (co, do) = self.part.family, self.fets()
        pulls = outputs_of(family, sum(map(family.bit, self._seen.active))) & ~layout.BOTH_OFF
        return pulls | layout.CO_OFF * (not co) | layout.DO_OFF * (not do)

    def skip_settling(self) -> None:
        self._settled_us = self.t_us

    def close(self) -> None:
        self._cleanup.close()

    def _begin(self) -> None:
        """Make now time 0, once the board has settled."""
        self._link.require_running()
        self.identity = self._link.identity
        uptime, counts, states, outputs = self._link.ask(
            "SYST:UPT?;:REC:COUN?;:STAT:STAT?;:STAT:OUTP?"
        )
        seen = self._seen  # a part may start in a state
        for name in states.split(",") if states != "NONE" else ():
            seen.active[name] = Event(0, name, True)
            seen.events.append(seen.active[name])
        states_drive = outputs_of(self.part.family, sum(map(self.part.family.bit, seen.active)))
        levels = *map(int, outputs.split(",")), int(bool(states_drive & layout.SECOND_OUTPUT))
        for name, level in zip(list(seen.levels), levels, strict=False):
            seen.edges += [Edge(0, name, level)] * (level != seen.levels[name])
            seen.levels[name] = level
        self._origin_us, self._next_event = micro(uptime), int(counts.split(",")[1])
        self.t_us = self._settled_us = 0

    def _levels(self) -> dict[str, float]:
        """The inputs under the board's names, without VM."""
        sample = self._inputs.sample()
        row = sample.inputs
        levels = {f"cell{n}": uv / 1e6 for n, uv in enumerate(sample.cells_uv, 1)}
        levels["sense"] = (row[layout.SENSE] - layout.ZERO) / 1e6
        levels["ntc"] = (row[layout.NTC] - layout.ZERO) / NTC_UNITS_PER_OHM
        levels |= {name: row[layout.PINS] >> bit & 1 for bit, name in enumerate(PINS)}
        attached = {"charger": layout.CHARGER, "load": layout.LOAD}
        return levels | {
            name: int(bool(row[layout.ATTACHED] & bit)) for name, bit in attached.items()
        }

    def _given_vm(self) -> dict[str, float]:
        given, names = self._inputs.vm_pins_uv(), {"vm": "vm", "vm2": self._second_vm}
        return {channel: given[pin] / 1e6 for channel, pin in names.items() if pin in given}

    def _advance(self, duration_us: int, until_change: bool) -> None:
        self._settled_us = self.t_us  # a test that says how long to wait gets no longer
        end_us, count = self.t_us + duration_us, len(self._collect().edges) if until_change else 0
        while self.t_us < end_us:
            self._run_to(min(end_us, self.t_us + (_SLICE_US if until_change else 5 * 10**6)))
            if len(self._collect().edges) > count and until_change:
                return

    def _history(self) -> _History:
        if self.t_us < self._settled_us:
            self._run_to(self._settled_us)
        return self._collect()

    def _collect(self) -> _History:
        seen = self._seen
        for number, t_us, name, level, cell in self._link.events(self._next_event):
            if number != self._next_event:
                raise ProtemuError("the board had more events than it can hold between two looks")
            self._next_event += 1
            if name in ("co", "do", *self.part.family.terminals.own_outputs):
                name = self.part.family.terminals.own_name(name)
                seen.levels[name] = level
                seen.edges.append(Edge(t_us - self._origin_us, name, level))
                continue
            seen.events.append(Event(t_us - self._origin_us, name, bool(level), cell or None))
            seen.active[name] = seen.events[-1]
            if not level:
                del seen.active[name]
        return seen

    @abstractmethod
    def _run_to(self, t_us: int) -> None: ...


class VirtualTarget(_BoardTarget):
    """A front end on a Pico, by default the drop-in one, with its noise, in simulated time.

    With `errors_of`, it has every error of that board's budget, and is calibrated unless told not.
    """

    def __init__(
        self, setup: Setup, errors_of: str = "", calibrated: bool = True, front_end: str = ""
    ) -> None:
        super().__init__(setup)
        front_end = front_end or drop_in_for(setup.part)
        board = VirtualBoard(setup, front_end, like=errors_of or "pico", errors=bool(errors_of))
        self._board = self._cleanup.enter_context(board)
        self._link = self._cleanup.enter_context(Link(self._board.port))
        if errors_of and calibrated:
            calibrate_virtual(board, self._link, setup)
        board.front_end.has_drifted = True
        noise_v = {name: uv / 1e6 for name, uv in self._board.config["noise_uv"].items()}
        self.resolution = {f"{name}_v": noise_v[name] for name in ("cell", "sense", "vm")}
        self.resolution |= {"ntc_ratio": 0.01, "time_s": _TICK_S * (setup.cells + 4)}
        self.resolution["fast_time_s"] = _TICK_S
        self._apply()
        self._link.ask("*RST")  # whatever calibration tripped
        self._board.run(_SETTLE_US)
        self._begin()

    def _apply(self) -> None:
        levels: dict[str, float | Follower] = {**self._levels()}
        if levels.pop("tap_open"):
            levels[f"cell{self.cells}"] = -0.45  # where the front end's bias takes an open tap
        del levels["charger"], levels["load"]
        behind_fets = partial(_vm_behind_fets, self.part.family, self._inputs.sample().inputs)
        levels["vm"] = partial(behind_fets, layout.VM)
        levels["vm2"] = partial(behind_fets, INPUTS[self._second_vm][0])
        if self._vm_for:
            levels["vm"] = levels["vm2"] = partial(_vm_in_circuit, self._vm_for, self.drives())
        self._board.set(**levels | self._given_vm())
        self._settled_us = self.t_us + _SETTLE_US

    def _run_to(self, t_us: int) -> None:
        self._board.run(t_us - self.t_us)
        self._board.edges.clear()
        self.t_us = t_us


class PortTarget(_BoardTarget):
    """Overrides every input, so it tries the firmware but not the wiring. It runs in real time."""

    def __init__(self, setup: Setup, port: str) -> None:
        super().__init__(setup)
        self.resolution = {"cell_v": 0.006, "sense_v": 0.003, "vm_v": 0.001}
        self.resolution |= {"ntc_ratio": 0.01, "time_s": 0.005}
        self._sent: dict[str, object] = {}
        self._has_pulses = False
        with ExitStack() as cleanup:
            self._link = cleanup.enter_context(Link(port))
            cleanup.callback(self._restore)
            configure(self._link, setup)
            self._apply()
            self._link.ask("CONF:VM INF;*WAI")  # and so starts afresh on those inputs
            self._has_pulses = self._can_pulse()
            period_s = int(self._link.one("SYST:LOOP?").split(",")[0]) / 1e6
            self.resolution["fast_time_s"] = period_s if self._has_pulses else 0.005
            self._begin()
            self._cleanup = cleanup.pop_all()

    def _apply(self) -> None:
        self._send(self._overrides())

    def _send(self, levels: dict[str, object]) -> None:
        pairs, self._sent = self._changed(levels), levels
        is_timed = self._has_pulses and 0 < len(pairs) <= _PAIRS_IN_A_LINE
        if is_timed:  # the loop begins a pulse at a known tick; the override below makes it last
            self._timed(f"PULS {','.join(pairs)},10")
        for start in range(0, len(pairs), _PAIRS_IN_A_LINE):
            command = f"INP {','.join(pairs[start : start + _PAIRS_IN_A_LINE])}"
            self._link.ask(f"OVER:{command}") if is_timed else self._timed(command)
        self._settled_us = self.t_us + _SETTLE_US

    def _pulse(self, duration_us: int, before: Inputs) -> None:
        pairs, self._inputs = self._changed(self._overrides()), before
        if not self._has_pulses:
            raise ProtemuError(
                "the board's firmware cannot time a pulse; run `protemu flash` again"
            )
        if pairs and duration_us:
            self._timed(f"PULS {','.join(pairs)},{duration_us}us")
        self._advance(duration_us + _SETTLE_US, False)

    def _overrides(self, is_steady: bool = False) -> dict[str, object]:
        """The board works VM out, but knows nothing of the drop across the FETs.

        New inputs may turn CO back on, and a diode's drop that outlasted that could trip the chip.
        So it is added only once the chip `is_steady` on them.
        """
        row = self._inputs.sample().inputs
        drop_uv = row[layout.VM_UNDER_LOAD] - layout.ZERO
        vm: object = "AUTO"
        if self.setup.circuit.rfet and drop_uv:
            co, do = self.fets()
            if do and (co or is_steady or drop_uv > layout.VM_DIODE):
                vm = _vm_behind_fets(
                    self.part.family, row, layout.VM, co or not is_steady, do, False
                )
        pins = {"vm": vm, "vm2": "AUTO"}
        if self._vm_for and (drives := self.drives()) & layout.DO_OFF:
            # A high VM is left to the board: one that outlasted DO's return would be a short.
            volts, stack_v = round(self._vm_for(drives), 3), sum(self._inputs.cells_v)
            pins = dict.fromkeys(pins, volts) if volts < _HELD_HIGH * stack_v else pins
        return pins | self._levels() | self._given_vm()

    def _changed(self, levels: dict[str, object]) -> list[str]:
        return [
            f"{name},{level}" for name, level in levels.items() if self._sent.get(name) != level
        ]

    def _timed(self, command: str) -> None:
        self.t_us = micro(self._link.one(f"OVER:{command};TIME?")) - self._origin_us

    def _can_pulse(self) -> bool:
        try:
            self._link.ask("OVER:PULS sense,0,1ms")
        except ProtemuError as error:
            if "Undefined header" not in str(error):
                raise
            return False
        return True

    def _run_to(self, t_us: int) -> None:
        while (now_us := micro(self._link.one("SYST:UPT?")) - self._origin_us) < t_us:
            self._link.require_running()
            follows_fets = bool(self.setup.circuit.rfet)
            self._link.wait(min(t_us - now_us, _SLICE_US if follows_fets else 500_000) / 1e6)
            if follows_fets and self._changed(levels := self._overrides(is_steady=True)):
                self._send(levels)
        self.t_us = now_us

    def _restore(self) -> None:
        with suppress(ProtemuError):
            self._link.ask("*RST")


def _vm_in_circuit(vm_for: VmFor, last_drives: int, co: bool, do: bool, pull_up: bool) -> float:
    """The circuit's VM for these pin levels. Pulls that have no pin are as last seen."""
    outputs = last_drives & (layout.PULL_DOWN | layout.VM_RISES)
    outputs |= (layout.VM_RISES if do else layout.PULL_UP) * pull_up
    return vm_for(outputs | layout.CO_OFF * (not co) | layout.DO_OFF * (not do))


def _vm_behind_fets(
    family: Family, row: Sequence[int], pin: int, co: bool, do: bool, pull_up: bool
) -> float:
    """What a rig's FETs, load and charger would put on one of the engine's VM pins."""
    outputs = layout.CO_OFF * (not co) | layout.DO_OFF * (not do)
    outputs |= (layout.VM_RISES if do else layout.PULL_UP) * pull_up
    return (with_vm(family, row, outputs)[pin] - layout.ZERO) / 1e6
