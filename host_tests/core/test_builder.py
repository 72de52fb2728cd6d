"""Built code does what its source does, or the build stops."""

import ast
from textwrap import dedent

import pytest

from protemu.core import builder
from protemu.core.builder.linking import link

HEAD = "from protemu_fw.compat import inline\n"
INLINES = """
@inline
def bump(x):
    x += 1
    return x

@inline
def swap(x, y):
    total = x + y
    return y, x

@inline
def gap(x, y):
    x *= 10
    x -= y
    return x

@inline
def both(x):
    value = bump(x)
    other = gap(value, x)
    return value, other

@inline
def twice(x):
    return x + x

@inline
def exchange(words):
    words[2] += 1
    return words[1], words[0]

@inline
def scaled(x):
    return x * scale

@inline
def early(x):
    if x:
        return 1
    return 2

@inline
def first(x, y):
    return x

@inline
def backwards(x, y):
    return y - x

@inline
def twice_at(pointer):
    return twice(pointer[0])

@inline
def after_pop(words, x):
    return words.pop() + x

@inline
def total(x):
    return sum(x for a in (1, 2))

@inline
def fetch(x):
    y = 0
    return ptr32(x)[0]

@inline
def read_two(x, y):
    x += 0
    return ptr32(x)[0], ptr32(y)[0]

scale = 3
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(builder, "user_cache_path", lambda _: tmp_path / "cache")
    return tmp_path / "cache"


@pytest.fixture
def build(tmp_path):
    def run(source):
        path = tmp_path / "sample.py"
        path.write_text(source)
        return builder.build.__wrapped__(path)

    return run


def result_of(source):
    names = {}
    exec(source, names)
    return names["run"](2, 7)


def with_inlines(body):
    return f"{HEAD}{INLINES}\ndef run(a, b):\n    {body}\n"


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("c = bump(a); return a, c", (2, 3)),
        ("a = bump(a); return a", 3),
        ("b = gap(a, b); return a, b", (2, 13)),
        ("a = gap(a, a); return a", 18),
        ("a, b = swap(a, b); return a, b", (7, 2)),
        ("b, a = swap(a, b); return a, b", (2, 7)),
        ("a, b = both(a); return a, b", (3, 28)),
        ("value = x = value_1 = x_1 = 5; a, b = both(b); return value, x, value_1, x_1", (5,) * 4),
        ("c = gap(twice(a), twice(twice(b))); return c", 12),
        ("return twice(a + 1) * 2", 12),
        ("w = [a, b, 0]; w[0], w[1] = exchange(w); return w", [7, 2, 1]),
        ("w = [0, 0, 0]; w[a], a = both(4); return w, a", ([0, 0, 5], 46)),
        ("w = [a, b]; c = gap(w.pop(), w.pop()); return c, w", (68, [])),
        ("return scaled(a)", 6),
        ("w = [a, b]; w[1] -= w[0] - 1; w[0] <<= 2; return w", [8, 6]),
    ],
)
def test_inlined_code_gives_what_the_calls_give(build, body, expected):
    source = with_inlines(body)
    built = build(source)
    assert [node.name for node in ast.parse(built).body if hasattr(node, "name")] == ["run"]
    assert result_of(source) == result_of(built) == result_of(link([built])) == expected


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return bump(a) + 1", "a statement of its own"),
        ("a = b = bump(a)", "a statement of its own"),
        ("a = early(a)", "return only at its end"),
        ("return twice([a].pop())", "pass twice no call"),
        ("a = gap(a, y=b)", "by position"),
        ("a = both(a)", "assign each result"),
        ("scale = 5; return scaled(a)", "hides scale"),
        ("return total(a)", "may bind no name"),
        ("return twice(a := a + 1)", "pass twice no call"),
        ("return after_pop(a, a[-1])", "its reads in locals"),
        ("return twice(ptr32(a)[0] & 1)", r"ptr32\(a\)\[0\] may be a register"),
        ("return first(a, ptr32(b)[0])", "its reads in locals"),
        ("return backwards(ptr32(a)[0], ptr32(b)[0])", "may be a register"),
        ("port = ptr32(a); same = port; return twice(same[0])", "may be a register"),
        ("return twice_at(ptr32(a))", "may be a register"),
        ("return twice(machine.mem32[a])", "may be a register"),
    ],
)
def test_what_cannot_be_inlined_is_refused(build, body, message):
    with pytest.raises(SyntaxError, match=message):
        build(with_inlines(body))


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("c = gap(ptr32(a)[0], ptr32(b)[0])", ["read 2", "read 7"]),
        ("c, d = swap(ptr32(a)[0], ptr32(b)[0])", ["read 2", "read 7"]),
        ("c, d = both(ptr32(a)[0])", ["read 2"]),
        ("c, d = read_two(a, b)", ["read 2", "read 7"]),
        ("c, ptr32(b)[0] = read_two(a, b)", ["read 2", "read 7", "write 7"]),
        ("ptr32(a)[0] = fetch(a)", ["read 2", "write 2"]),
    ],
)
def test_inlined_code_reaches_registers_as_the_calls_do(build, body, expected):
    class Register(int):
        def __getitem__(self, index):
            seen.append(f"read {self:d}")
            return 1

        def __setitem__(self, index, word):
            seen.append(f"write {self:d}")

    source = with_inlines(body)
    for code in source, build(source):
        seen, names = [], {"ptr32": Register}
        exec(code, names)
        names["run"](2, 7)
        assert seen == expected


def test_a_read_of_plain_words_is_copied_since_that_is_quickest(build):
    assert "return a[1] + a[1]" in build(with_inlines("return twice(a[1])"))


def test_an_inline_function_takes_no_private_global_to_another_module(build, tmp_path):
    (tmp_path / "other.py").write_text(f"{HEAD}_k = [1]\n@inline\ndef get():\n    return _k")
    with pytest.raises(SyntaxError, match="get reads _k"):
        build("from .other import get\n_k = [2]\ndef run(a, b):\n    return get()")


def test_constants_are_folded_wherever_they_are_declared(build):
    built = build(
        "def run(a, b):\n    return a * _LATE + at.CHARGER\n_EARLY = 4\n_LATE = _EARLY * 2"
    )
    assert ("_LATE" in built, result_of(built)) == (False, 17)


def test_a_constant_has_one_value(build):
    with pytest.raises(SyntaxError, match="_SIZE is a constant"):
        build("_SIZE = 1\n_SIZE = 2")


def test_only_the_type_checkers_branch_is_dropped(build):
    source = "if TYPE_CHECKING:\n    import nothing\nelse:\n    run = max"
    assert result_of(build(source)) == 7


@pytest.mark.parametrize(
    ("sources", "expected"),
    [
        (["_k = 1\ndef one(): return _k", "_k = 20\ndef run(x, y): return one() + _k"], 21),
        (["A = 5\n_k = 1\ndef run(x, y): return A + _k"], 6),
        (["a = 100\ndef run(x, y): return a + x"], 102),
        (["_k = 4\ndef run(x, y): return (lambda _k=_k, x=x: _k + x + y)()"], 13),
        (["def less(b, other): return b - other", "def run(x, y): return less(other=x, b=y)"], 5),
        (["def less(first, a): return first - a", "def run(x, y): return less(y, a=x)"], 5),
        (
            [
                """
                class Box:
                    def __init__(self, item): self._item = item
                    def _doubled(self): return self._item * 2
                    def get(self): return self._doubled()
                """,
                "def run(x, y): return [Box(item).get() for item in (x, y)]",
            ],
            [4, 14],
        ),
    ],
)
def test_linked_modules_keep_their_names_apart(sources, expected):
    assert result_of(link([dedent(source) for source in sources])) == expected


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (["size = 1", "size = 2"], "have a size"),
        (["import time", "def time(): pass"], "have a time"),
        (["def run(): return open('x')", "def open(): pass"], "have a open"),
        (["size = 1", "from .one import size as width\nprint(width)"], "nothing defines width"),
        (["_size = 1", "from .one import _size\nprint(_size)"], "nothing defines _size"),
        (["def peek(box): return box._item"], "_item is private"),
        (["count = 0\ndef add():\n global count\n count += 1"], "count would become a local"),
        (["class Box: pass\nclass Lid: pass\nclass Tin(Box, Lid): pass"], "Tin: .* two bases"),
        (
            ["size = width = 1", "from .one import size as width\nprint(width)"],
            "size: .* something else",
        ),
        (["import time\ntime.time()", "from time import time\ntime()"], "time: "),
        (["size = 1", "from . import scpi\nscpi.size = 2"], "size: .* assignment"),
        (["def run():\n from .one import size"], "size: .* top level"),
        (["_size = 1\nclass Box:\n _size = _size"], "_size: .* before setting"),
        (["class Box:\n def __lid(self): pass"], "__lid: "),
        (["class Box:\n def _lid(self): return getattr(self, '_lid')"], "_lid: .* two attributes"),
    ],
)
def test_what_linking_would_change_is_refused(sources, message):
    with pytest.raises(SyntaxError, match=message):
        link(sources)


def test_the_native_module_and_the_rest_may_not_share_a_name():
    with pytest.raises(SyntaxError, match="have a tick"):
        link(["from protemu_native import *", "def tick(): pass"], frozenset({"tick"}))


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda b: b[:-4], lambda b: b.replace(b"max", b"min"), lambda b: b"\xff" + b],
    ids=["empty", "cut short", "changed", "not text"],
)
def test_a_damaged_cache_is_built_again(build, cache, damage):
    build("run = max")
    [kept] = cache.rglob("*.py")
    whole = kept.read_bytes()
    kept.write_bytes(damage(whole))
    assert (result_of(build("run = max")), kept.read_bytes()) == (7, whole)


def test_a_cache_that_cannot_be_written_does_no_harm(build, cache):
    cache.write_text("a file where the folder should be")
    assert result_of(build("run = max")) == 7
