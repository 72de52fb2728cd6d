import pytest

from protemu import open_target

USERS_TEST = """
import pytest

@pytest.mark.protector("IP3232MEX", rsense="5m")
def test_short_and_release(protector):
    protector.set(current_a=-100)
    protector.advance("5ms")
    assert (protector.co, protector.do, protector.states) == (True, False, {"short_circuit"})
    protector.set(current_a=0, load=1)
    protector.advance("20ms")
    assert not protector.do
    protector.set(load=0, cell3_v=2.4)
    assert protector.do
    protector.advance(0.3)
    assert [event.cell for event in protector.events if event.state == "overdischarge"] == [3]
    assert protector.vm_v > 3.5
"""


@pytest.mark.parametrize("target", ["cpython", "micropython", "virtual", "port"])
def test_one_test_runs_unchanged_on_every_target(pytester, make_board, target):
    if target == "port":
        target = make_board("S-8255BAA", real_time=True).port
    pytester.makepyfile(USERS_TEST)
    pytester.runpytest_subprocess(f"--protemu-target={target}").assert_outcomes(passed=1)


@pytest.mark.parametrize("target", ["cpython", "virtual", "port"], indirect=True)
def test_every_target_adds_the_diodes_drop_while_co_is_off(target):
    with open_target(target, "S-8254AAI", rsense="1m", rfet="20m", cct="10n") as chip:
        chip.set(cell1_v=4.4, current_a=-20)  # VIOV3 is 1.2 V, and this gives 1.1 V
        chip.advance(0.3)
        assert (chip.co, chip.do) == (False, True)
        chip.set(current_a=-30)
        chip.advance(0.1)
        assert chip.states == {"overcharge", "short_circuit"}


@pytest.mark.parametrize("target", ["cpython", "virtual", "port"], indirect=True)
def test_on_no_target_does_the_diodes_drop_outlast_an_overcharge(target):
    with open_target(target, "DW01A", rfet="50m") as chip:
        chip.set(cell1_v=4.4, current_a=-1)
        chip.advance(0.2)
        chip.set(cell1_v=4.2)
        chip.advance(0.1)
        assert [event.state for event in chip.events] == ["overcharge"] * 2


@pytest.mark.parametrize("target", ["cpython", "virtual", "port"], indirect=True)
def test_every_target_sees_the_drop_across_the_fets(target):
    with open_target(target, "DW01A", rfet="50m") as chip:
        chip.set(current_a=-2.5)  # VOI1 is 150 mV
        chip.advance(0.1)
        assert chip.do
        chip.set(current_a=-3.5)
        chip.advance(0.1)
        assert (chip.do, chip.vm_v) == (False, pytest.approx(3.5, abs=0.05))
        chip.set(current_a=0)
        chip.advance(0.1)
        assert [(e.state, e.active) for e in chip.events] == [
            ("overcurrent1", True),
            ("overcurrent1", False),
        ]


def test_the_marker_repeats_and_a_failure_prints_the_timeline(pytester):
    pytester.makepyfile("""
        import pytest

        @pytest.mark.protector("S-8255B*", "IP3255AAV", corners="all")
        def test_4v24_is_safe(protector):
            protector.set(cell2_v=4.24)
            protector.advance(2)
            assert protector.co

        def test_without_a_part(protector):
            assert protector.co
    """)
    result = pytester.runpytest_subprocess()
    result.assert_outcomes(passed=4, failed=5, errors=1)
    result.stdout.fnmatch_lines(
        ["*IP3255AAV timeline*", "*0.5 s  overcharge entered, cell 2*", "*CO off"]
    )
    result.stdout.fnmatch_lines(["name a part*"])


@pytest.mark.parametrize("target", ["cpython", "virtual"])
def test_a_running_delay_is_not_waited_out(target):
    with open_target(target, "IP3281AAA") as chip:
        chip.set(sense_v=0.6)
        chip.advance("100us")
        assert chip.do
        chip.advance("300us")
        assert not chip.do
