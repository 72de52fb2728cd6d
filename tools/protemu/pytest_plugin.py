"""The `protector` marker and its fixtures. pytest loads this wherever protemu is installed."""

from collections.abc import Generator, Iterator
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any

import pytest

from protemu.errors import ProtemuError
from protemu.shell import path_from, typed

if TYPE_CHECKING:
    from protemu.pack import Pack
    from protemu.targets.target import Target

_CHIP = pytest.StashKey["Target"]()
_PACK = pytest.StashKey["Pack"]()
_SETTINGS = pytest.StashKey[dict[str, Any]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("protemu").addoption
    add(
        "--protemu-target",
        default="cpython",
        metavar="TARGET",
        help="where the chip runs: cpython (default), micropython, virtual or a board's port",
    )
    add("--protemu-part", metavar="PART", help="the part, for tests whose marker names none")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "protector(*parts, corners=('typ',), units=None, seed=None, rsense=None, ...): "
        "repeat the test for each part (* is wild) at each corner ('all' for the three), "
        "or on that many seeded units; with pack=FILE, for that whole pack",
    )


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    marker = metafunc.definition.get_closest_marker("protector")
    if "protector" not in metafunc.fixturenames:
        return
    from protemu.core.setup import CORNERS

    settings = dict(marker.kwargs) if marker else {}
    try:
        seeds = _seeds(settings.pop("units", None), settings.pop("seed", None))
    except ProtemuError as error:
        pytest.fail(f"{metafunc.definition.name}: {error}", pytrace=False)
    corners = settings.pop("corners", settings.pop("corner", () if seeds else "typ"))
    corners = CORNERS if corners == "all" else [corners] if isinstance(corners, str) else corners
    patterns = (marker and marker.args) or [metafunc.config.getoption("--protemu-part")]
    if "pack" in settings:
        if marker and marker.args:
            pytest.fail(f"{metafunc.definition.name}: name parts or a pack", pytrace=False)
        settings["pack"] = metafunc.definition.path.parent / settings["pack"]
        patterns = [settings["pack"]]
    chips = {corner: {"corner": corner} for corner in corners}
    chips |= {f"seed{seed}": {"seed": seed} for seed in seeds}
    cases = [(part, chip) for pattern in patterns for part in _expand(pattern) for chip in chips]
    metafunc.parametrize(
        "protector",
        [{"part": part, **chips[chip], **settings} for part, chip in cases],
        ids=[f"{getattr(part, 'name', part)}-{chip}" for part, chip in cases],
        indirect=True,
    )


@pytest.fixture
def protector(request: pytest.FixtureRequest) -> Iterator["Target"]:
    """The chip under test, on a healthy pack at rest."""
    from protemu.pack import Pack
    from protemu.targets import open_target

    problem = 'name a part, with @pytest.mark.protector("IP3255AAV") or --protemu-part'
    chip, target, settings = None, request.config.getoption("--protemu-target"), dict(request.param)
    try:
        if settings.pop("pack", None):
            whole = request.node.stash[_PACK] = Pack.from_file(
                settings.pop("part"), target, **settings
            )
            chip = whole.chip
        elif settings["part"]:
            chip = open_target(target, **settings)
    except ProtemuError as error:
        problem = str(error)
    if chip is None:
        pytest.fail(problem, pytrace=False)
    with request.node.stash.get(_PACK, chip):
        request.node.stash[_CHIP], request.node.stash[_SETTINGS] = chip, request.param
        yield chip


@pytest.fixture
def pack(protector: "Target", request: pytest.FixtureRequest) -> "Pack":
    """The pack of the marker's file. `protector` is its first chip."""
    if _PACK not in request.node.stash:
        pytest.fail('name a file, with @pytest.mark.protector(pack="pack.toml")', pytrace=False)
    whole: Pack = request.node.stash[_PACK]
    return whole


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, Any]:
    report = yield
    is_filed = bool(getattr(item.config.option, "xmlpath", None))
    chip = item.stash.get(_CHIP, None) if report.when == "call" else None
    if chip and (report.failed or is_filed):
        try:
            text = item.stash.get(_PACK, chip).timeline()
        except ProtemuError as error:
            text = f"no timeline: {error}"
        seed = item.stash[_SETTINGS].get("seed")
        properties = {
            "part": chip.part.name,
            "unit": f"{chip.setup.corner} corner" if seed is None else f"seed {seed}",
            "board": chip.identity or item.config.getoption("--protemu-target"),
            "timeline": text,
        }
        item.user_properties += [(f"protemu_{name}", each) for name, each in properties.items()]
        if report.failed:
            report.sections.append((f"{chip.part.name} timeline", text))
        if report.failed and seed is not None:
            report.sections.append(("to get this unit again", _again(item)))
    return report


def _again(item: pytest.Item) -> str:
    settings = dict(item.stash[_SETTINGS])
    part, maker = settings.pop("part"), "Pack.from_file" if settings.pop("pack", 0) else "Protector"
    name = part.name if hasattr(part, "family") else str(part)
    arguments = ", ".join([repr(name), *(f"{key}={value!r}" for key, value in settings.items())])
    path = path_from(item.config.invocation_params.dir, item.path)
    command = ["pytest", f"{path}::{item.nodeid.partition('::')[2]}"]
    for option, usual in ("--protemu-target", "cpython"), ("--protemu-part", None):
        if (value := item.config.getoption(option)) != usual:
            command.append(f"{option}={value}")
    return f"{maker}({arguments})\n{typed(command)}"


def _seeds(units: int | None, seed: int | None) -> list[int]:
    from protemu.judge.units import unit_seeds

    if units is None:
        return [] if seed is None else [seed]
    return list(unit_seeds(units, 0 if seed is None else seed))


def _expand(pattern: Any) -> list[Any]:
    """The listed parts that match; if none does, the pattern itself, for the fixture to judge."""
    if not (isinstance(pattern, str) and {"*", "?"} & set(pattern)):
        return [pattern]
    from protemu.parts.catalogue import all_parts, plain

    names = [part.name for part in all_parts()]
    return [name for name in names if fnmatchcase(plain(name), plain(pattern))] or [pattern]
