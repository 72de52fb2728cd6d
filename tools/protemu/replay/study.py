"""One pass over a log that gives each part's replay, verdicts and comparison."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Thread

from protemu.core.resume import resumed
from protemu.core.runtimes import Runtime
from protemu.core.setup import Setup
from protemu.errors import ProtemuError
from protemu.judge.expectations import failures, parse_expected
from protemu.judge.units import Lot
from protemu.judge.verdicts import Case, Judge
from protemu.parts.parameters import SPANS
from protemu.replay.choices import Choices
from protemu.replay.finding import Findings
from protemu.replay.recorded import Recorded
from protemu.replay.result import Replay
from protemu.replay.stops import Stops
from protemu.replay.stream import Observer, Runner, Stream
from protemu.traces import Trace


class Study:
    def __init__(
        self,
        trace: Trace,
        setups: Sequence[Setup],
        choices: Choices,
        runtime: Runtime,
        brief: bool = False,
    ) -> None:
        self._trace, self._brief, self._expected = trace, brief, None
        if choices.expect is not None:
            self._expected = parse_expected(choices.expect, setups[0].part)
        elif choices.every_unit:
            raise ProtemuError("--every-unit needs --expect, to say what must hold for every unit")
        self._choices = choices
        setups = [resumed(setup, trace.comments) for setup in setups]
        self.stream = stream = Stream(trace, setups, runtime, brief)
        self.runners, within = stream.runners, choices.tolerances
        scopes = [runner.scope for runner in self.runners]
        self._judge = Judge(trace, scopes, within, stream.extremes, runtime, stream.again, brief)
        self.cases: list[Case] = []
        self.recorded = Recorded(trace.signals)
        # Whole chips at both ends of the tolerances give the windows for the recorded edges.
        self._ends: dict[object, Runner] = {}
        for setup in setups if self.recorded.outputs else ():
            for span in SPANS if within.span == "auto" else [within.span]:
                for end in Lot(setup, within, span).corners:
                    if _identity(end) not in self._ends:
                        self._ends[_identity(end)] = Runner(end, trace, runtime, brief=True)

    def play(
        self, observers: Sequence[Observer] = (), progress: Callable[[float], None] | None = None
    ) -> list[Replay]:
        """The replay of each set-up. Unless brief, with the current's stops for the first."""
        scope, signals, choices = self.runners[0].scope, self._trace.signals, self._choices
        known = [each for each in scope.limits if each.state.name not in scope.understated]
        within = choices.tolerances
        widest = scope.setup.part.narrowest([*SPANS][-1] if within.span == "auto" else within.span)
        stops = [] if self._brief else [Stops(Lot(scope.setup, within, widest), known, signals)]
        sha256 = _hash_meanwhile(self._trace)
        own: list[Observer] = [self._judge, self.recorded, *self._ends.values(), *stops]
        replays = self.stream.play([*own, *observers], progress)
        digest = sha256()
        self.cases = self._judge.cases(self._expected if choices.every_unit else None)
        for case, replay in zip(self.cases, replays, strict=True):
            replay.sha256, replay.has_current = digest, bool(signals & {"current_ua", "sense_uv"})
            self._add_judgement(replay, case)
            if self.recorded.outputs:
                ends = (self._ends[_identity(unit)].timeline for unit in case.lot.corners)
                replay.recorded_falls = self.recorded.first_falls()
                replay.comparison = self.recorded.compare(replay.timeline, *ends)
        for found in stops:
            replays[0].stops, replays[0].stop_count = found.nearest_first(), found.count
            findings = Findings(replays[0], self.cases[0], found, self._trace.lost)
            replays[0].finding, replays[0].near = findings.gravest(), findings.near()
        return replays

    def _add_judgement(self, replay: Replay, case: Case) -> None:
        choices, scope = self._choices, case.scope
        replay.verdicts, on_some_unit = case.decide(replay.timeline.tally()[2])
        replay.basis, replay.every_unit = self._judge.basis(), choices.every_unit
        replay.warnings += case.warnings
        judged = {each.state for each in replay.verdicts}
        replay.not_judged |= {n: lack for n, lack in scope.understated.items() if n not in judged}
        if self._expected is not None:
            trips = [(trip.entered.state, trip.entered.t_us) for trip in replay.trips]
            replay.failures = [*failures(self._expected, trips), *on_some_unit]
            past = {each.state for each in replay.verdicts if (each.margin or 0) < 0}
            replay.guessed = {n: why for n, why in scope.understated.items() if n in judged}
            replay.guessed |= {n: why for n, why in scope.by_sign.items() if n in past}
        if choices.every_unit:
            replay.warnings += [
                f"The check of every unit {what} {name}, which {lack}."
                for what, lacks in (
                    ("leaves out", replay.not_judged),
                    ("only partly covers", replay.guessed),
                )
                for name, lack in lacks.items()
                if lack.is_option
            ]
        if choices.tolerances.rsense and "sense_uv" in scope.signals:
            replay.warnings.append(
                "The log gives the sense voltage, so the shunt's tolerance does not move it."
            )
        if choices.units:
            from protemu.judge.shares import with_shares  # NumPy slows the start

            drawn = choices.units, choices.seed, choices.spread
            replay.verdicts, replay.units = with_shares(case, replay.verdicts, *drawn)


def _identity(unit: Setup) -> object:
    return unit.part.family, unit.present(), unit.circuit, *unit.values


def _hash_meanwhile(trace: Trace) -> Callable[[], str]:
    """Start hashing the log beside the replay. The result waits for the hash."""
    digests: list[str] = []

    def work() -> None:
        with suppress(ValueError, ProtemuError):  # a replay that fails closes the log
            digests.append(trace.sha256())

    def result() -> str:
        thread.join()
        return digests[0] if digests else trace.sha256()

    thread = Thread(target=work, daemon=True)
    thread.start()
    return result
