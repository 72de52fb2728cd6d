"""Seeded programs of several modules, whose few names clash in every way that they can."""

import random
import sys
from types import ModuleType

MODULES = "scpi", "status", "storage"  # the linker knows the firmware's modules by name
PUBLIC = "number", "size", "a", "b", "A", "B", "level", "width", "N"
PRIVATE = "_k", "_j", "_helper"
MEMBERS = "_x", "_y", "_z", "_k", "A", "N", "size", "near_zero"
LOCALS = *PUBLIC, "_k", "_j", "c", "x", "scpi"
FORMS = (
    "(lambda {name}: {inside})({outside})",
    "(lambda {name}={outside}: {inside})()",
    "(lambda *, {name}: {inside})({name}={outside})",
    "sum([{inside} for {name} in ({outside}, 5)])",
    "sum({inside} for {name} in [{outside}])",
)


class Writer:
    """Each value is a number, so that a program runs, and a wrong binding changes its result."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.unused = self.random.sample(PUBLIC, len(PUBLIC))
        # Each program has only some features, so that one fault does not hide the rest.
        self.forms = ["({outside} * 2 - 1)", *self.some(FORMS, 0, 3)]
        self.inherits = self.random.random() < 0.3
        self.exports = {}  # module: {name: None for a number, else a function's parameters}
        self.classes = []  # module, name, members

    def program(self):
        sources = [self.module(name) for name in MODULES]
        return [*sources, self.main()]

    def some(self, names, least, most):
        return self.random.sample(names, self.random.randint(least, most))

    def module(self, module):
        lines, known = [], {}
        for earlier, exports in self.exports.items():
            lines.append(f"from . import {earlier}")
            known |= {f"{earlier}.{name}": kind for name, kind in exports.items()}
            name = self.random.choice(list(exports))
            lines.append(f"from .{earlier} import {name}")
            known[name] = exports[name]
        public = [self.unused.pop() for _ in range(3)]
        for name in self.some([*public, *PRIVATE], 6, 6):
            if self.random.random() < 0.4:
                lines.append(f"{name} = {self.value(known)}")
                known[name] = None
            else:
                parameters = self.some(LOCALS, 1, 3)
                lines += self.function(name, parameters, known)
                known[name] = parameters
        lines += self.class_in(module, known)
        self.exports[module] = {name: known[name] for name in public}
        return "\n".join(lines) + "\n"

    def class_in(self, module, known):
        name, members, base = f"Of_{module}", self.some(MEMBERS, 2, 4), ""
        inherited = []
        if self.classes and self.inherits:
            home, parent, inherited = self.random.choice(self.classes)
            base = f"({home}.{parent})"
        body = ["def __init__(self):", *["    super().__init__()"] * bool(base)]
        body += [f"    self.{member} = {self.value(known)}" for member in members]
        members = list(dict.fromkeys(members + inherited))
        own = known | {f"self.{member}": None for member in members}
        if self.random.random() < 0.3:
            body.append(f"_shared = {self.value(known)}")
            own["self._shared"] = None
        parameters = self.some(LOCALS, 1, 2)
        body += self.function(f"_{module}", ["self", *parameters], own)
        body += self.function("total", ["self"], own | {f"self._{module}": parameters})
        lines = [f"class {name}{base}:", *(f"    {line}" for line in body)]
        reached = members if self.random.random() < 0.5 else [m for m in members if m[0] != "_"]
        outside = known | {f"self.{member}": None for member in reached}
        lines += self.function(f"visit_{module}", ["self"], outside)
        self.classes.append((module, name, members))
        return lines

    def function(self, name, parameters, known, depth=0):
        stored = self.some(LOCALS, 0, 2)
        inner = self.random.choice([None, None, "inner", "d"]) if depth < 2 else None
        known = hide(known, [*stored, inner])
        known = with_numbers(known, [each for each in parameters if each != "self"])
        body = []
        for local in stored:
            body.append(f"{local} = {self.value(known)}")
            known = with_numbers(known, [local])
        if inner:
            own = self.some(LOCALS, 1, 2)
            body += self.function(inner, own, known, depth + 1)
            known[inner] = own
        members = [each for each, kind in known.items() if each[:5] == "self." and not kind]
        if members:
            body.append(f"{self.random.choice(members)} = {self.value(known)}")
        body.append(f"return ({self.value(known)} + 3 * {self.value(known)}) % 10007")
        return [f"def {name}({', '.join(parameters)}):", *(f"    {line}" for line in body)]

    def value(self, known, depth=0):
        pick, name = self.random.random(), self.random.choice(LOCALS)
        if not known or pick < 0.1 or depth > 2:
            return str(self.random.randrange(1000))
        if pick < 0.4:
            inside = self.value(with_numbers(known, [name]), depth + 1)
            outside = self.value(known, depth + 1)
            return self.random.choice(self.forms).format(name=name, inside=inside, outside=outside)
        name = self.random.choice(list(known))
        return self.use(name, known[name], known, depth)

    def use(self, name, parameters, known, depth=0):
        if not parameters:
            return name
        by_place = len(parameters) - (self.random.random() < 0.2)
        values = [self.value(known, depth + 1) for _ in parameters]
        values[by_place:] = [f"{parameters[-1]}={value}" for value in values[by_place:]]
        return f"{name}({', '.join(values)})"

    def main(self):
        lines = [f"from . import {', '.join(MODULES)}", "results = []"]
        for module, exports in self.exports.items():
            uses = [self.use(f"{module}.{name}", kind, {}) for name, kind in exports.items()]
            lines.append(f"thing = {module}.Of_{module}()")
            uses += ["thing.total()", f"{module}.visit_{module}(thing)", "thing.total()"]
            lines.append(f"results += [{', '.join(uses)}]")
        return "\n".join(lines) + "\n"


def hide(known, names):
    return {name: kind for name, kind in known.items() if name.partition(".")[0] not in names}


def with_numbers(known, names):
    return hide(known, names) | dict.fromkeys(names)


def results_of_modules(sources, monkeypatch):
    package = ModuleType("generated")
    monkeypatch.setitem(sys.modules, "generated", package)
    for name, source in zip([*MODULES, "main"], sources, strict=True):
        module = ModuleType(f"generated.{name}")
        module.__package__ = "generated"
        exec(source, vars(module))
        monkeypatch.setitem(sys.modules, module.__name__, module)
        setattr(package, name, module)
    return package.main.results
