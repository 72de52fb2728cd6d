"""One seed: draws its case, runs the judge and the whole chips, and counts what came of it."""

import shlex
import traceback
import warnings
from collections import Counter
from dataclasses import dataclass, field
from random import Random

from judge import checks, chips
from judge.cases import drawn_case
from judge.checks import Contradiction
from judge.designs import check_designs, suits_design
from judge.expectations import as_option, draw_expected
from judge.logs import between_samples, write_log
from protemu import ProtemuError, replay_log

_DESIGN_SHARE = 0.05
_UNITS_A_BATCH = 100_000


@dataclass
class Trial:
    seed: int
    family: str = ""
    commands: list = field(default_factory=list)  # those that were checked
    tally: Counter = field(default_factory=Counter)
    contradictions: list = field(default_factory=list)  # the first of each kind and state

    def note(self, found):
        for each in found:
            if each[:2] not in (known[:2] for known in self.contradictions):
                self.contradictions.append(each)

    def play(self, unit, rows, **how):
        self.tally["whole-chip runs"] += 1
        return chips.play(unit, rows, **how)

    def __str__(self):
        lines = [*map(str, self.contradictions), *self.commands]
        return "\n  ".join([f"seed {self.seed}, {self.family}", *lines])


def run_trial(seed, folder):
    trial, rng = Trial(seed), Random(f"chips {seed}")
    with drawn_case(seed, folder) as case, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*without rfet")  # some logs are drawn so on purpose
        trial.family = case.fitted.part.family.folder.name
        try:
            _run(trial, rng, case)
        except Exception as error:  # one crash must not cost the tally of a long run
            kind = "refused" if isinstance(error, ProtemuError) else "crash"
            words = "".join(traceback.format_exception(error, limit=-3))
            trial.note([Contradiction(kind, "any", "a chip or the replay", words)])
    return trial


def _run(trial, rng, case):
    fitted, rows, tally = case.fitted, case.rows, trial.tally
    typical = trial.play(chips.corner(fitted, "typ"), rows, reads_vm=True)
    corners = [typical, *(trial.play(chips.corner(fitted, n), rows) for n in ("early", "late"))]
    mixed = [
        chips.mixed(fitted, rng),
        chips.mixed(fitted, rng),
        chips.against_the_rest(fitted, rng, case.states[-1].name, is_late=rng.random() < 0.7),
    ]
    first = case.options.get("seed", trial.seed) * _UNITS_A_BATCH
    spread, count = case.options.get("spread", "uniform"), case.options.get("units", 1)
    units = [trial.play(chips.seeded(fitted, first + n, spread), rows) for n in range(count)]
    played = [*corners, *(trial.play(unit, rows) for unit in mixed), *units]

    expected = draw_expected(rng, fitted.part, corners)
    options = case.replay_options | {"expect": as_option(expected), "every_unit": True}
    trial.commands.append(_command(case, ["replay", str(case.log), *_words(case.part, options)]))
    report = replay_log(case.log, case.part, **options).as_json()

    trial.note(checks.same_trips(case, report, typical))
    trial.note(checks.verdicts(case, report, played))
    trial.note(checks.events(case, report, played))
    trial.note(checks.inferred_vm(case, typical))
    failing = list(checks.every_unit(case, report, played, expected))
    trial.note([] if report["failures"] else failing)
    _count(tally, case, report, played, failing)
    if "units" in options:
        tally["shares"] += 1 + len(report["verdicts"])
        trial.note(checks.shares(case, report, units))
    if not options.get("rows_hold", True):
        _between_samples(trial, rng, case, report)
    if rng.random() < _DESIGN_SHARE and suits_design(case):
        words, designs, runs, found = check_designs(rng, case, typical)
        tally.update({"design searches": 1, "designs": len(designs), "whole-chip runs": runs})
        trial.commands.append(_command(case, words))
        trial.note(found)


def _between_samples(trial, rng, case, report):
    trial.tally["logs taken as samples"] += 1
    spikes = rng.random() < 0.3 and not {"current_a", "sense_v"}.isdisjoint(case.columns)
    true = between_samples(rng, case.fitted, case.rows, spikes)
    write_log(case.log.with_suffix(".true.csv"), true)
    played = [trial.play(chips.corner(case.fitted, name), true) for name in ("early", "late")]
    trial.note(checks.sampled_verdicts(case, report, played, spikes))


def _count(tally, case, report, played, failing):
    """Doubts are counted only where the rows hold, since a sample leaves room for them."""
    rows_hold = case.options.get("rows_hold", True)
    tally["logs"] += 1
    tally["every unit fails" if report["failures"] else "every unit passes"] += 1
    if rows_hold and not failing:
        tally["expectations that all chips meet"] += 1
        tally["  of those, failed by the judge"] += bool(report["failures"])
    for verdict in report["verdicts"]:
        tally[f"verdict {verdict['verdict']}"] += 1
        if rows_hold and len({verdict["state"] in chip.entered for chip in played}) == 1:
            tally["verdicts on which all chips agree"] += 1
            tally["  of those, unknown to the judge"] += verdict["verdict"] == "unknown"


def _words(part, options):
    words = ["--part", part]
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        if name == "component":
            words += [f"{flag}={component}={size}" for component, size in value]
        elif name == "rows_hold":
            words.append("--rows-sampled")
        elif value is not None:
            words.append(flag if value is True else f"{flag}={value}")
    return words


def _command(case, words):
    folder = case.fitted.part.family.folder
    is_made_up = folder.parent == case.log.parent.resolve()
    return f"PROTEMU_FAMILIES={folder} " * is_made_up + shlex.join(["protemu", *words])
