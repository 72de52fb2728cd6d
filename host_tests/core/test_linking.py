"""Linked modules do what their sources do, and the check sees it when they would not."""

import ast
import random

import pytest

from protemu.core.builder.bindings import check_bindings
from protemu.core.builder.linking import link
from random_programs import Writer, results_of_modules

KEYWORD_KEEPS_A_PARAMETER = [
    "def number(text): return int(text)",
    "def get(number): return number",
    "from . import scpi\ndef capture(number): return scpi.number(number)",
    "from . import status, storage\nresults = [status.get(number=1), storage.capture('7')]",
]
PRIVATE_OUTSIDE_ITS_CLASS = [
    "class Instrument:\n def __init__(self): self._enables, self._overridden_us = 1, 2",
    "def enables(self): return self._enables",
    "def overridden(self): return self._overridden_us",
    "from . import scpi, status, storage\nit = scpi.Instrument()\n"
    "results = [status.enables(it), storage.overridden(it)]",
]


def results_of(linked):
    names = {}
    exec(linked, names)
    return names["results"]


@pytest.mark.parametrize(
    ("sources", "expected"),
    [(KEYWORD_KEEPS_A_PARAMETER, [1, 7]), (PRIVATE_OUTSIDE_ITS_CLASS, [1, 2])],
)
def test_names_that_clash_only_once_linked_stay_apart(sources, expected, monkeypatch):
    assert results_of_modules(sources, monkeypatch) == results_of(link(sources)) == expected


def test_a_keyword_in_the_other_module_keeps_its_parameter():
    native = link(["def use(address): return address"], beside=["use(address=3)"])
    assert results_of(native + "results = use(address=3)") == 3


def test_only_names_that_a_board_stores_are_shortened():
    linked = link(["def run(first):\n total = [each for each in first]\n return total"])
    assert [name in linked for name in ("first", "total", "each")] == [False, True, True]


@pytest.mark.parametrize("seed", range(100))
def test_a_generated_program_gives_the_same_linked(seed, monkeypatch):
    """None of these has a reason to be refused."""
    sources = Writer(seed).program()
    assert results_of(link(sources)) == results_of_modules(sources, monkeypatch)


@pytest.mark.parametrize("seed", range(15))
def test_the_check_refuses_a_wrong_name_that_changes_the_results(seed, monkeypatch):
    sources, chance = Writer(seed).program(), random.Random(seed)
    expected, linked = results_of_modules(sources, monkeypatch), link(sources)
    for field in "id", "attr", "arg":
        results = expected
        while results == expected:
            tree = ast.parse(linked)
            nodes = [node for node in ast.walk(tree) if getattr(node, field, None)]
            old, new = (getattr(node, field) for node in chance.sample(nodes, 2))
            for node in nodes[chance.choice([0, chance.randrange(len(nodes))]) :]:
                if getattr(node, field) == old:
                    setattr(node, field, new)
            try:
                results = results_of(ast.unparse(tree))
            except Exception as error:
                results = error
        with pytest.raises(SyntaxError, match="linking"):
            check_bindings(sources, ast.unparse(tree))


@pytest.mark.parametrize(
    ("source", "linked", "message"),
    [
        (
            "from . import scpi\ndef _capture(number): return scpi.number(number)",
            "def _(number): return number(number)",
            "number: linking binds it to something else",
        ),
        (
            "def reset(self): self._enables = self._overridden_us = 0",
            "def reset(a): a.A = a.A = 0",
            "_enables: linking makes it one attribute with _overridden_us",
        ),
        ("def f(x): pass\nf(x=1)", "def f(a): pass\nf(x=1)", "x: .* keyword"),
        ("def f(x): return len", "def f(len): return len", "len: "),
        ("_a = _b = 1\nprint(_a)", "A = A = 1\nprint(A)", "_b: .* another variable, _a"),
    ],
)
def test_the_check_names_what_went_wrong(source, linked, message):
    with pytest.raises(SyntaxError, match=message):
        check_bindings([source], linked)
