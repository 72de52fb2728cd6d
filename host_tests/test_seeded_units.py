import pytest

from protemu import Protector, ProtemuError, all_parts, open_target
from protemu.judge.units import make_unit

WIDE = {"rsense": "5m", "rsense_tolerance": "5%", "cap_tolerance": "20%", "span": "full"}


@pytest.fixture(params=["cpython", "micropython", "virtual", "port"])
def target(request, make_board):
    return (
        make_board("S-8255BAA", real_time=True).port if request.param == "port" else request.param
    )


def test_a_seed_is_the_same_unit_on_every_target(target):
    def delay_us(chip):
        with chip:
            chip.set(cell1_v=2)
            began_us = chip.t_us
            chip.advance(0.2)
            return chip.events[0].t_us - began_us, chip.resolution["time_s"] * 1e6

    settings = {"seed": 0, "spread": "uniform", **WIDE}
    exact_us, _ = delay_us(Protector("IP3255AAV", **settings))
    found_us, resolution_us = delay_us(open_target(target, "IP3255AAV", **settings))
    assert 40_000 <= exact_us <= 180_000
    assert abs(exact_us - 100_000) > 15_000  # or a typical unit would pass
    assert found_us == pytest.approx(exact_us, abs=resolution_us)


def test_a_corner_takes_the_span_and_the_shunts_tolerance(target):
    """VDOC2 is 200 mV less 30 mV over the full span, which 5.25 mΩ reaches at 32.4 A."""
    with open_target(target, "IP3281BAA", corner="early", **WIDE) as chip:
        for amps, conducts in (31.4, True), (33.4, False):
            chip.set(current_a=-amps)
            chip.advance(0.07)
            assert chip.do == conducts


def test_a_corner_takes_the_capacitors_tolerance():
    chip = Protector("IP3255AAV", corner="late", cap_tolerance="20%")
    chip.set(cell1_v=2)
    chip.advance(1)
    assert chip.events[0].t_us == 180_000


def test_units_keep_to_the_datasheet():
    for seed, part in enumerate(all_parts()):
        unit = make_unit(part, None, "typ", seed=seed, spread="uniform")
        for name, each in part.parameters.items():
            assert each.min - 1e-9 <= unit.figure(name) <= each.max + 1e-9, (part.name, name)


@pytest.mark.parametrize(
    "settings",
    [{"seed": -1}, {"seed": 1.5}, {"seed": 1, "corner": "late"}, {"span": "hot"}, {"spread": "x"}],
)
def test_bad_settings(settings):
    with pytest.raises(ProtemuError, match=next(iter(settings))):
        Protector("IP3255AAV", **settings)


def test_a_failure_says_how_to_get_the_unit_again(pytester):
    pytester.makepyfile("""
        import pytest

        @pytest.mark.protector("IP3255AAV", units=8, seed=2, span="mild")
        def test_at_the_typical_limit(protector):
            protector.set(cell2_v=4.25)
            protector.advance(2)
            assert protector.co
    """)
    result = pytester.runpytest_subprocess()
    assert 0 < result.parseoutcomes()["failed"] < 8
    at = next(n for n, line in enumerate(result.outlines) if "to get this unit again" in line)
    call, command = result.outlines[at + 1 : at + 3]
    chip = eval(call)
    chip.set(cell2_v=4.25)
    chip.advance(2)
    assert not chip.co
    pytester.runpytest_subprocess(command.split("'")[1]).assert_outcomes(failed=1)
