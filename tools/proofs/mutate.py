"""Runs the tests of the families and parts on each mutant, and lists those that none notices.

Arguments keep only the mutants whose names contain them all. Exits 1 if a survivor has no reason in
survivors.toml, or a reason there has no survivor.
"""

import sys
import time
import tomllib
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from unittest.mock import patch

import pytest

from proofs.mutants import Mutant, row_mutants, rule_mutants
from protemu.errors import ProtemuError
from protemu.parts import catalogue, family_file
from protemu.resources import VARIANTS

ROOT = Path(__file__).parents[2]
REASONS = Path(__file__).with_name("survivors.toml")
# Only tests that hold the data to the datasheets. A generated page would notice any change at all.
RULE_TESTS = ("host_tests/parts/test_electrical_tables.py", "host_tests/families")
ROW_TESTS = "host_tests/parts/test_datasheet_rows.py"


class Runner:
    """A pytest plugin that collects once, then runs the tests on each mutant until one fails."""

    def __init__(self, mutants: Sequence[Mutant]) -> None:
        self._mutants = mutants
        self._failed = False
        self._spent_s: dict[pytest.Item, float] = defaultdict(float)
        self._merit: dict[pytest.Item, float] = defaultdict(lambda: 0.5)
        self.broken = False  # a test fails with no mutant at all
        self.refused: list[str] = []
        self.survivors: list[str] = []

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self) -> Generator[None, None, None]:
        try:
            yield
        except Exception:  # swallowed, since a report costs more than most tests
            self._failed = True

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        self.broken = bool(session.testsfailed) or self._noticed(session.items)
        suites: dict[Path, list[pytest.Item]] = {}
        for mutant in () if self.broken else self._mutants:
            if mutant.file not in suites:
                suites[mutant.file] = [i for i in session.items if _bears_on(i, mutant.file)]
            with _applied(mutant):
                try:
                    family_file.load_family(mutant.file.parent)
                except ProtemuError:
                    self.refused.append(mutant.name)
                    continue
                if not self._noticed(suites[mutant.file]):
                    self.survivors.append(mutant.name)
        return True

    def _noticed(self, tests: Sequence[pytest.Item]) -> bool:
        """Tries first the tests that have noticed most for the time that they took."""
        self._failed = False
        for test in sorted(tests, key=lambda each: self._spent_s[each] / self._merit[each]):
            started = time.process_time()
            test.ihook.pytest_runtest_protocol(item=test, nextitem=None)
            test._initrequest()  # type: ignore[attr-defined]  # lets it be run again
            self._spent_s[test] += time.process_time() - started
            if self._failed:
                self._merit[test] += 1
                return True
        return False


def _bears_on(test: pytest.Item, file: Path) -> bool:
    if test.nodeid.startswith(ROW_TESTS) != (file.name == "parts.csv"):
        return False
    name = test.name.lower().replace("-", "")
    named = [folder.name for folder in VARIANTS.iterdir() if folder.name in name]
    return file.parent.name in named or (not named and file.name == "family.toml")


@contextmanager
def _applied(mutant: Mutant) -> Iterator[None]:
    """Hands the mutant to the reader of its file. Nothing on disk changes."""
    rules = mutant.file.name == "family.toml"
    module, reader = (family_file, "read_toml") if rules else (catalogue, "read_text")
    cached = family_file.load_family if rules else catalogue.read_rows
    original = getattr(module, reader)

    def read(path: Path, *rest: object) -> object:
        return deepcopy(mutant.content) if path == mutant.file else original(path, *rest)

    cached.cache_clear()
    with patch.object(module, reader, read):
        yield
    cached.cache_clear()


def main(words: Sequence[str]) -> int:
    folders = sorted(path.parent for path in VARIANTS.glob("*/family.toml"))
    mutants = [mutant for folder in folders for mutant in rule_mutants(folder)]
    if (ROOT.parent / "shared").is_dir():
        mutants += [mutant for folder in folders for mutant in row_mutants(folder)]
    else:
        print("parts.csv is left out: its tests read the datasheets, which are not in ../shared")
    mutants = [mutant for mutant in mutants if all(word in mutant.name for word in words)]
    runner = Runner(mutants)
    options = ["-p", "no:terminal", "-p", "no:cacheprovider", "--assert=plain", "--capture=no"]
    tests = [str(ROOT / path) for path in (*RULE_TESTS, ROW_TESTS)]
    if pytest.main([*options, "-k", "not micropython", *tests], [runner]) or runner.broken:
        print("The tests must pass before anything is changed.")
        return 1

    reasons = {
        name: entry["reason"]
        for entry in tomllib.loads(REASONS.read_text(encoding="utf-8"))["survivors"]
        for name in entry["mutants"]
        if all(word in name for word in words)
    }
    for name in runner.survivors:
        print(f"{name}\n    {reasons.get(name, 'NO REASON: add a test, or a line to the list')}")
    for name in sorted(reasons.keys() - {*runner.survivors}):
        print(f"{name}\n    NO SURVIVOR: take it off the list")
    left, refused = len(runner.survivors), len(runner.refused)
    print(
        f"{len(mutants)} changes: {len(mutants) - left - refused} fail a test, "
        f"{refused} are refused on loading, {left} survive"
    )
    return int(reasons.keys() != {*runner.survivors})


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
