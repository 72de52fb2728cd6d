# protemu turns the USB drive off before a host mounts it: a write would freeze the loop.
import os

import pyb

pyb.usb_mode("VCP")
if "boot.py" in os.listdir():  # yours
    execfile("boot.py")  # noqa: F821
