"""Where the firmware, boards and families are, in a checkout and in an installed wheel."""

from pathlib import Path

import protemu_fw

_PACKAGE = Path(__file__).parent
_DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parents[1]

FIRMWARE = Path(protemu_fw.__file__).parent
MAIN_SCRIPT = _DATA / "firmware" / "main.py"
BOARDS = _DATA / "boards"
INSTRUMENTS = _DATA / "instruments"
LOGGERS = _DATA / "loggers"
VARIANTS = _DATA / "variants"
