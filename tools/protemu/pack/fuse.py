"""A fuse in the pack's current, which a secondary protector or the current itself can blow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from protemu.errors import ProtemuError
from protemu.pack.values import Quantity, at_least_0, listed, positive

_STEPS = 50  # time steps, at least, that the current takes to melt the fuse


@dataclass(frozen=True)
class Fuse:
    """It blows once an output in `blown_by` has been off for `delay`, or once the current's square
    beyond that of `amps` adds up to `i2t`, in A²s."""

    blown_by: str | Sequence[str] = ()
    delay: Quantity = 1.0
    amps: Quantity | None = None
    i2t: Quantity | None = None


NO_FUSE = Fuse()


class FittedFuse:
    def __init__(self, fuse: Fuse, has_secondary: bool) -> None:
        if not isinstance(fuse, Fuse):
            raise ProtemuError(f'a fuse is a Fuse, such as Fuse("co"), not {fuse!r}')
        self.outputs = listed(fuse.blown_by, 1)
        if not all(name in ("co", "do") for name in self.outputs):
            raise ProtemuError(f'a fuse is blown by "co", "do" or both, not {fuse.blown_by!r}')
        if self.outputs and not has_secondary:
            raise ProtemuError("a fuse with blown_by needs a secondary protector to blow it")
        if not self.outputs and fuse.amps is None and fuse is not NO_FUSE:
            raise ProtemuError("nothing would blow this fuse; give blown_by, or amps and i2t")
        if (fuse.amps is None) != (fuse.i2t is None):
            raise ProtemuError("a fuse's amps and i2t go together")
        self._delay_us = round(at_least_0(fuse.delay, "s") * 1e6)
        self._rated_a = math.inf if fuse.amps is None else positive(fuse.amps, "A")
        self._i2t = math.inf if fuse.i2t is None else positive(fuse.i2t, "")
        self._heat, self._due_us = 0.0, math.inf
        self.blown_us: int | None = None
        self.is_melted = False  # by the current, and not by its heater

    def drive(self, is_driven: bool, t_us: int) -> None:
        self._due_us = min(self._due_us, t_us + self._delay_us) if is_driven else math.inf

    def quiet_us(self, amps: float, t_us: int) -> float:
        if self.blown_us is not None:
            return math.inf
        heating = amps**2 - self._rated_a**2
        return min(self._due_us - t_us, self._i2t / _STEPS / heating * 1e6 if heating > 0 else 1e18)

    def carry(self, amps: float, seconds: float, t_us: int) -> None:
        """The current has flowed for so long, up to `t_us`."""
        if self.blown_us is None:
            self._heat = max(0.0, self._heat + (amps**2 - self._rated_a**2) * seconds)
            self.is_melted = self._heat >= self._i2t
            self.blown_us = t_us if self.is_melted or t_us >= self._due_us else None
