"""MicroPython's own modules and protemu, for the Black Pill (BOARD=WEACT_F411_BLACKPILL)."""
# ruff: noqa: F821

include("$(PORT_DIR)/boards/manifest.py")
include("../manifest.py")
module("boot.py", base_path="../frozen/stm32", opt=3)
