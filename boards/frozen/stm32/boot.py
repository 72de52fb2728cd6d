"""protemu turns the USB drive off before a host mounts it: a write would freeze the loop."""

import os

import pyb

pyb.usb_mode("VCP")

_YOURS = "boot.py"
if _YOURS in os.listdir():
    execfile(_YOURS)  # noqa: F821
