"""protemu turns the USB drive off before a host mounts it: a write would freeze the loop."""

import os

pyb = __import__("pyb")
pyb.usb_mode("VCP")

_YOURS = "boot.py"
if _YOURS in os.listdir():
    execfile(_YOURS)  # type: ignore[name-defined]  # noqa: F821
