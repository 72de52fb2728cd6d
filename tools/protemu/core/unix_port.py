"""Finds MicroPython's Unix port, or installs conda-forge's build of it in the user's cache."""

import os
import platform
import shutil
import subprocess
from functools import cache
from pathlib import Path

from protemu.errors import ProtemuError

LOCKED_VERSION = "1.29.0"
_INSTALL_TIMEOUT_S = 120
_BUILT_FOR = ("Linux", "x86_64"), ("Darwin", "x86_64")  # conda-forge's linux-64 and osx-64
_PROBE = """try:
    exec("@micropython.viper\\ndef probe(): pass")
except SyntaxError:
    print("no", "viper")"""


def find_micropython() -> str:
    """PROTEMU_MICROPYTHON, else the one on PATH, else ours."""
    if named := os.environ.get("PROTEMU_MICROPYTHON"):
        if found := shutil.which(named):
            return found
        raise ProtemuError(f"PROTEMU_MICROPYTHON names {named}, which is not a program")
    if found := shutil.which("micropython"):
        return found
    from platformdirs import user_cache_path

    folder = user_cache_path("protemu") / f"micropython-{LOCKED_VERSION}"
    program = folder / "bin" / "micropython"
    if not program.exists():
        _install(folder)
    return str(program)


def command(script: str, heap_kib: int = 16384) -> list[str]:
    """The command that runs `script`, which can import only built-in modules."""
    start = "import sys; sys.path[:] = ['.frozen']\n"
    return [find_micropython(), "-X", f"heapsize={heap_kib}K", "-c", start + script]


def has_viper() -> bool:
    """Whether the Unix port has viper. It has none on 64-bit Arm; PROTEMU_NO_VIPER=1 acts so."""
    is_refused = os.environ.get("PROTEMU_NO_VIPER", "0") not in ("", "0")
    return not is_refused and _compiles_viper(find_micropython())


@cache
def _compiles_viper(program: str) -> bool:
    try:
        done = subprocess.run([program, "-c", _PROBE], input=b"", capture_output=True)
    except OSError:
        return True  # whoever starts it next says what is wrong
    return b"no viper" not in done.stdout


def _install(folder: Path) -> None:
    if (here := (platform.system(), platform.machine())) not in _BUILT_FOR:
        raise ProtemuError(
            f"MicroPython is not on PATH, and conda-forge has none for {' on '.join(here)}"
        )
    import asyncio
    import tempfile

    import rattler

    async def fetch(target: Path) -> None:
        records = await rattler.solve(
            ["conda-forge"],
            [f"micropython =={LOCKED_VERSION}"],
            virtual_packages=rattler.VirtualPackage.detect(),
        )
        await rattler.install(records, target, show_progress=False)

    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        # Moved into place whole, so that an interrupted or concurrent install does no harm.
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            target = Path(scratch, folder.name)
            asyncio.run(asyncio.wait_for(fetch(target), _INSTALL_TIMEOUT_S))
            target.rename(folder)
    except Exception as error:  # rattler's errors share no base class
        if not (folder / "bin" / "micropython").exists():
            cause = (str(error) or type(error).__name__).splitlines()[0]
            raise ProtemuError(
                f"MicroPython is not on PATH, and conda-forge's could not be installed ({cause})"
            ) from None
