"""A pack around its chips, in a closed loop. docs/pack.md describes these names."""

from protemu.pack.cells import LFP, LI_ION, Cell, CellModel, Curve
from protemu.pack.fuse import Fuse
from protemu.pack.pack import Pack

__all__ = ["LFP", "LI_ION", "Cell", "CellModel", "Curve", "Fuse", "Pack"]
