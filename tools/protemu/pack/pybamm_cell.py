"""A cell of a pack that PyBaMM simulates. It needs the extra `pybamm`."""

from typing import Any

from protemu.errors import ProtemuError

_CURRENT, _AIR = "Current function [A]", "Ambient temperature [K]"
_KELVIN = 273.15
_PROBE_S = 1e-3


class PybammCell:
    """The model steps on the mean current of each `step_s`. In between it is a resistance.

    `model` and `parameters` are PyBaMM's, by default its single-particle model of an LG M50.
    """

    def __init__(
        self,
        soc: float = 0.5,
        model: Any = None,
        parameters: Any = "Chen2020",
        step_s: float = 1.0,
    ) -> None:
        try:
            import pybamm
        except ImportError:
            raise ProtemuError("this cell needs an extra: pip install 'protemu[pybamm]'") from None
        model = (model or pybamm.lithium_ion.SPM()).new_copy()
        model.events = [event for event in model.events if "voltage" not in event.name.lower()]
        values = pybamm.ParameterValues(parameters).copy()
        values.set_initial_state(soc, options=model.options)
        self._ambient_c = self.temp_c = values[_AIR] - _KELVIN
        one_c = values["Nominal cell capacity [A.h]"]
        values.update({_CURRENT: "[input]", _AIR: "[input]"})
        self._simulation = pybamm.Simulation(model, parameter_values=values)
        self._step_s, self._seconds, self._coulombs, self._solution = step_s, 0.0, 0.0, None
        self._unloaded_v = self._stepped(0, _PROBE_S)
        self.resistance_ohm = (self._stepped(one_c, _PROBE_S) - self._unloaded_v) / one_c

    def unloaded_v(self) -> float:
        return self._unloaded_v

    def carry(self, amps: float, seconds: float, ambient_c: float) -> None:
        self._seconds += seconds
        self._coulombs += amps * seconds
        if self._seconds >= self._step_s:
            amps, self._ambient_c = self._coulombs / self._seconds, ambient_c
            self._unloaded_v = self._stepped(amps, self._seconds) - amps * self.resistance_ohm
            self._seconds = self._coulombs = 0.0

    def _stepped(self, amps: float, seconds: float) -> float:
        """Returns the voltage. PyBaMM's current is positive while discharging."""
        inputs = {_CURRENT: -amps, _AIR: self._ambient_c + _KELVIN}
        self._solution = solution = self._simulation.step(
            seconds, inputs=inputs, save=False, starting_solution=self._solution
        )
        if solution.termination != "final time":
            raise ProtemuError(f"PyBaMM's cell has left its range: {solution.termination}")
        self.temp_c = float(solution["Volume-averaged cell temperature [C]"].entries[-1])
        return float(solution["Voltage [V]"].entries[-1])
