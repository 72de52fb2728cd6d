"""Logs on which the judge once said more than the engine would bear out."""

import pytest

from protemu import Protector, replay_log

CELL_LIMITS = """
version = 2
name = "OWN"
datasheet = "none"
cells = [2]

[states.overcharge]
enter = "cell_max > limit"
leave = ["cell_max < release"]
turns_off = ["co"]
limit = { typ = "4.3V", tolerance = "20mV" }
release = { typ = "4.1V", tolerance = "40mV" }
delay = { typ = "200ms", tolerance = "25%" }

[states.overdischarge]
enter = "cell_min < limit"
leave = ["cell_min > release"]
turns_off = ["do"]
limit = { typ = "2.4V", tolerance = "40mV" }
release = { typ = "2.8V", tolerance = "60mV" }
delay = { typ = "80ms", tolerance = "25%" }
"""
BY_A_HELPER = """
[states.overload]
hidden = true
enter = "sense > limit and do"
leave = ["sense <= limit"]
limit = { typ = "200mV", tolerance = "20mV" }
delay = { typ = "8ms", tolerance = "25%" }

[states.opened]
while = "overload"
turns_off = ["do"]
"""
BY_A_CONSTANT = """
[states.ceiling]
enter = "cell_max > 4.2V"
leave = ["cell_max < 4.1V"]
turns_off = ["co"]
delay = { typ = "40ms", tolerance = "25%" }
"""


@pytest.fixture
def own_part(tmp_path, monkeypatch):
    def make(state):
        (tmp_path / "family.toml").write_text(CELL_LIMITS + state)
        (tmp_path / "parts.csv").write_text("part\nOWN2\n")
        monkeypatch.setenv("PROTEMU_FAMILIES", str(tmp_path))
        return "OWN2"

    return make


def replay(log, part, **options):
    return replay_log(log, part, runtime="cpython", **options).as_json()


def verdict(report, state):
    return next(each for each in report["verdicts"] if each["state"] == state)


def tripped(report):
    return [trip["state"] for trip in report["trips"]]


def test_a_unit_with_a_high_release_trips_twice(write_trace):
    # The release is 4.15 V ± 50 mV. The corners move it by only 25 mV, with its limit.
    volts = (0, 3.8), (2, 4.4), (6, 4.19), (8, 4.4), (12, 4.4)
    log = write_trace(3, [(seconds, {"cell2_v": cell_v}) for seconds, cell_v in volts])
    for corner in "typ", "early", "late":
        assert tripped(replay(log, "IP3255AAV", corner=corner)) == ["overcharge"]
    assert replay(log, "IP3255AAV", expect="overcharge@2..4", every_unit=True)["failures"]
    assert not replay(log, "IP3255AAV", expect="overcharge", every_unit=True)["failures"]


def test_a_short_circuit_trips_with_co_off(write_trace, protemu):
    # Only an early unit is overcharged. The FETs then drop 3 V, twice the highest limit.
    rows = [(0, {"cell3_v": 4.34}), (3, {"current_a": -120}), (3.001, {"current_a": 0}), (4, {})]
    log = write_trace(4, rows)
    options = {"rsense": "0.5m", "rfet": "25m", "expect": "short_circuit,others"}
    assert tripped(replay(log, "S-8254AAI", **options)) == ["short_circuit"]
    early = replay(log, "S-8254AAI", corner="early", **options)
    assert tripped(early) == ["overcharge", "short_circuit"]
    assert not replay(log, "S-8254AAI", every_unit=True, **options)["failures"]
    circuit = "--parts", "S-8254AAI", "--rsense", "0.5m", "--rfet", "25m", "--runtime", "cpython"
    found = protemu("design", "--trip", f"{log}:short_circuit", *circuit, "--json")
    assert [design["part"] for design in found["designs"]] == ["S-8254AAI"]


def test_a_unit_that_stays_powered_down_misses_a_later_trip(write_trace):
    # The limit is 2.4 V ± 100 mV, and only a charger wakes the chip.
    dip = [(0, {}), (0.5, {"cell1_v": 2.47}), (0.8, {"cell1_v": 3.7})]
    log = write_trace(1, [*dip, (2, {"current_a": -8}), (2.2, {"current_a": 0}), (3, {})])
    options = {"rfet": "40m", "expect": "overcurrent1,others"}
    assert tripped(replay(log, "DW01B", **options)) == ["overcurrent1"]
    assert tripped(replay(log, "DW01B", corner="early", **options)) == ["overdischarge"]
    assert replay(log, "DW01B", every_unit=True, **options)["failures"]


def test_an_event_gives_the_vm_that_the_engine_saw(write_trace):
    # Below 1.5 V the chip turns CO off, and the load then draws through the body diode.
    rows = [(0, {"current_a": -2}), (0.5, {"cell1_v": 1.45}), (0.53, {"cell1_v": 3.5}), (1, {})]
    report = replay(write_trace(1, rows), "DW01A", rfet="30m")
    event = next(each for each in report["events"] if each["state"] == "overcurrent1")
    assert (event["value"], event["limit"]) == pytest.approx((0.7 + 2 * 0.03, 0.15))
    assert verdict(report, "overcurrent1")["verdict"] != "none"


def test_the_shunts_tolerance_is_not_that_of_the_fets(write_trace):
    # 116 mV across the FETs, against a limit of 120 mV at the least.
    log = write_trace(1, [(0, {"current_a": -2.9}), (0.5, {})])
    circuit = {"rfet": "40m", "rsense_tolerance": "20%"}
    report = replay(log, "DW01A", units=100, seed=3, spread="uniform", **circuit)
    for seed in range(300_000, 300_100):
        with Protector("DW01A", seed=seed, spread="uniform", **circuit) as chip:
            chip.set(current_a=-2.9)
            chip.advance(0.5)
            assert chip.do
    assert verdict(report, "overcurrent1")["verdict"] == "none"
    assert report["units"]["share"] == 0


def test_samples_that_end_past_a_limit_cannot_clear_it(write_trace):
    rows = [(30 * row, {"cell1_v": 3.2 - row / 50}) for row in range(8)]
    log = write_trace(3, [*rows, (240, {"cell1_v": 2.2})])
    report = replay(log, "IP3255AAV", rows_hold=False)
    assert verdict(report, "overdischarge")["verdict"] == "unknown"


@pytest.mark.parametrize(
    ("rules", "state", "rows"),
    [
        (BY_A_HELPER, "opened", [(1, {"current_a": -38}), (1.5, {"current_a": 0})]),  # 190 mV
        (BY_A_CONSTANT, "ceiling", [(1, {"cell2_v": 4.21}), (1.035, {"cell2_v": 3.5})]),
    ],
    ids=["helper", "constant"],
)
def test_a_state_with_no_limit_of_its_own_bars_an_all_clear(
    write_trace, own_part, rules, state, rows
):
    log, part = write_trace(2, [(0, {}), *rows, (2, {})]), own_part(rules)
    assert tripped(replay(log, part, rsense="5m")) == []
    assert tripped(replay(log, part, rsense="5m", corner="early")) == [state]
    report = replay(log, part, rsense="5m", expect="none", every_unit=True)
    assert report["failures"]
    assert state in report["not_judged"] or verdict(report, state)["verdict"] != "none"


def sag(amperes):
    return [(0, {}), (1, {"cell1_v": 2.9, "current_a": -amperes}), (2, {"cell1_v": 3.5}), (3, {})]


GATED = """
[states.sagging]
enter = "cell_min < limit and {}"
leave = ["cell_min > limit"]
turns_off = ["do"]
limit = {{ typ = "3V", tolerance = "20mV" }}
delay = {{ typ = "10ms" }}

[states.heavy]
hidden = true
while = "sense > 50mV"
"""


@pytest.mark.parametrize(
    ("gate", "option"), [("vm > 0.2V", "rfet"), ("heavy", "rsense"), ("not heavy", "rsense")]
)
def test_a_gate_that_needs_an_option_is_named(own_part, write_trace, gate, option):
    part, log = own_part(GATED.format(gate)), write_trace(2, sag(20))
    unsure = replay_log(log, part, expect="others")
    assert (unsure.not_judged | unsure.guessed)["sagging"] == f"needs --{option}"
    verdicts = {v.state: v.verdict for v in replay_log(log, part, **{option: "20m"}).verdicts}
    assert verdicts["sagging"] == ("none" if gate == "not heavy" else "every")


def test_the_line_that_passes_names_what_it_left_out(protemu, write_trace):
    """At 1 A and 60 °C, the shunt decides whether IP3232 sees a discharge, and so charge_hot."""
    log = write_trace(3, [(0, {"current_a": -1, "temp_c": 60}), (10, {})])
    text = protemu("replay", log, "--part", "IP3232MEA", "--expect", "none", "--every-unit")
    [line] = [line for line in text.splitlines() if "as expected" in line]
    assert "Not judged (needs --rsense): overcurrent1" in line
    assert "only in part (needs --rsense): charge_hot" in line


def test_rules_that_do_not_settle_on_some_units_are_no_pass(own_part, write_trace):
    part = own_part("""
[states.chatter]
enter = "sense > limit and do"
leave = ["cell_min > 1V"]
turns_off = ["do"]
limit = { typ = "100mV", tolerance = "20mV" }
""")
    check = {"rsense": "10m", "expect": "none", "every_unit": True}
    assert replay_log(write_trace(2, sag(9)), part, **check).failures
    assert not replay_log(write_trace(2, sag(7)), part, **check).failures


def test_a_window_needs_rows_of_its_own_to_show_a_trip(write_trace):
    rows = [(t, {"cell1_v": 4.4 if t in (2, 7, 8, 9) else 4}) for t in range(12)]
    check = {"rows_hold": False, "every_unit": True}
    log = write_trace(1, rows)
    assert replay_log(log, "DW01A", expect="overcharge@2..3,others", **check).failures
    assert not replay_log(log, "DW01A", expect="overcharge@7..8,others", **check).failures


def test_no_design_passes_a_field_log_that_ends_past_a_limit(protemu, tmp_path):
    (log := tmp_path / "log.csv").write_text("Time (s),Voltage (V)\n0,3.3\n20,3.2\n40,2.2\n")
    text = protemu("design", "--pass", log, "--parts", "DW01A", "--rfet", "20m", status=1)
    assert "the log ends while it is past the limit" in text


def test_a_share_leaves_out_the_units_on_which_another_trip_comes_first(write_trace):
    """Overdischarge turns DO off on every unit before the 150 mV on VM can count."""
    log = write_trace(1, [(0, {"cell1_v": 2}), (1, {"current_a": -3}), (2, {})])
    shares = {v.state: v.share for v in replay_log(log, "DW01A", rfet="50m", units=50).verdicts}
    assert (shares["overdischarge"], shares["overcurrent1"]) == (1, 0)
