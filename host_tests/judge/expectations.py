"""Draws an `--expect` from what some chips did, and holds any chip to it."""

from typing import NamedTuple


class Expected(NamedTuple):
    state: str  # or any, or others
    window_us: tuple = ()

    def __str__(self):
        window = "..".join(f"{t_us / 1e6:.6f}" for t_us in self.window_us)
        return self.state + f"@{window}" * bool(window)

    def covers(self, stay):
        start_us, end_us = self.window_us or (0, stay.from_us)
        return self.state in (stay.state, "any", "others") and start_us <= stay.from_us <= end_us


OTHERS = Expected("others")


def as_option(expected):
    return ",".join(map(str, expected)) or "none"


def draw_expected(rng, part, corners):
    """The first of `corners`, the typical chip, mostly meets it. The others widen its windows."""
    nameable = {state.name for state in part.states if not state.hidden}
    tripped = list(dict.fromkeys(t.state for t in corners[0].trips if t.state in nameable))
    if not tripped:
        return []

    def item(state, only_first):
        times = []
        for chip in corners:
            own = [trip.from_us for trip in chip.trips if state in (trip.state, "any")]
            times += own[:1] if only_first else own
        if rng.random() < 0.2:
            return Expected(state)
        slack_us = rng.choice([0, 0, 1, 500, max(times) // 5])
        start_us = max(min(times) - slack_us, 0) * (rng.random() < 0.8)
        return Expected(state, (start_us, max(times) + slack_us))

    # Without `others`, a trip that only another corner has would fail it at once.
    has_others = any(trip.state not in tripped for chip in corners for trip in chip.trips)
    weights = [1, 16, 3, 0] if has_others else [13, 4, 1, 2]
    form = rng.choices(["all", "one", "any", "any only"], weights)[0]
    if form == "all":
        return [item(state, only_first=rng.random() < 0.3) for state in tripped]
    if form == "one":
        return [item(rng.choice([tripped[-1], rng.choice(tripped)]), only_first=True), OTHERS]
    return [item("any", only_first=True), OTHERS] if form == "any" else [item("any", False)]


def unmet(expected, chip):
    """Each way in which the chip fails it: a kind, a state, and words."""
    seen = set()
    for trip in chip.trips:
        if not any(each.covers(trip) for each in expected):
            kind = "a further trip" if trip.state in seen else "an unexpected trip"
            yield kind, trip.state, f"trips at {trip.from_us} µs"
            break
        seen.add(trip.state)
    for each in expected:
        if each != OTHERS and not any(map(each.covers, chip.trips)):
            yield "a missing trip", each.state, f"has no {each}"
    falls = [edge for edge in chip.edges if edge.output in ("co", "do") and not edge.level]
    if falls and not expected and not chip.trips:
        yield "an output that falls", falls[0].output, f"turns it off at {falls[0].t_us} µs"
