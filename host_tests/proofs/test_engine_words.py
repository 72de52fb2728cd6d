"""What only a board asks of the engine: noise, sampling, resuming, and rules that never settle."""

import pytest

from protemu.core import memory
from protemu.core.rule_table import rule_table
from protemu.core.setup import make_setup
from protemu_fw import engine, layout

ABOVE_1_V = '[states.a]\nwhile = "sense > 1V"\nturns_off = ["do"]\n'


def load(part, noise_uv=0):
    setup = make_setup(part)
    noise = {layout.SENSE: noise_uv}
    return memory.load(rule_table(part.family), setup.values, setup.present(), noise=noise)


def states_at(words, *levels_mv):
    found = []
    for level in levels_mv:
        words[layout.SENSE] = layout.ZERO + round(level * 1000)
        engine.step(words)
        found.append(words[layout.STATES])
    return found


def test_no_step_is_asked_for_until_an_input_leaves_its_zone(made_up):
    words = load(made_up(ABOVE_1_V))
    assert states_at(words, 900) == [0]
    window = engine.window_of(words, layout.SENSE)
    levels_uv = -500_000, 1_000_000, 1_000_001
    assert [engine.is_outside(window, layout.ZERO + uv) for uv in levels_uv] == [False, False, True]


def test_noise_at_an_edge_does_not_chatter(made_up):
    words = load(made_up(ABOVE_1_V), noise_uv=10_000)
    assert states_at(words, 900, 1001, 992, 1004, 991, 989) == [0, 1, 1, 1, 1, 0]


def test_noise_does_not_chatter_on_the_way_down_either(made_up):
    words = load(made_up(ABOVE_1_V), noise_uv=10_000)
    assert states_at(words, 1100, 999, 1008, 996, 1011) == [1, 0, 0, 0, 1]


def test_an_input_that_has_moved_on_meets_the_exact_edge_again(made_up):
    words = load(made_up(ABOVE_1_V), noise_uv=10_000)
    assert states_at(words, 1001, 1020, 1000, 980, 1000.001) == [1, 1, 0, 0, 1]


def test_hysteresis_does_not_hide_an_edge_close_by(made_up):
    words = load(made_up(ABOVE_1_V + '[states.b]\nwhile = "sense > 1.004V"'), noise_uv=10_000)
    assert states_at(words, 900, 1001, 1005, 1100, 1003, 1000) == [0, 1, 3, 3, 1, 0]


def test_edges_keep_clear_of_the_noise_around_zero(made_up):
    part = made_up('[states.a]\nwhile = "sense > 2mV"\n[states.b]\nwhile = "sense < -2mV"')
    assert states_at(load(part), 3, -3) == [1, 2]
    assert states_at(load(part, noise_uv=10_000), 0, 14, -14, 16, 0, -16) == [0, 0, 0, 1, 0, 2]


@pytest.mark.parametrize(("elapsed_us", "states"), [(299, 0), (300, 1)])
def test_a_resumed_delay_runs_only_for_what_was_left(made_up, elapsed_us, states):
    words = load(made_up(ABOVE_1_V + 'delay = { typ = "1s" }'))
    memory.resume(words, 0, [[0, 300]])
    assert (states_at(words, 2000), words[layout.WAIT]) == ([0], 300)
    words[layout.ELAPSED] = elapsed_us
    assert states_at(words, 2000) == [states]


def test_rules_that_never_settle_turn_both_outputs_off(made_up):
    words = load(made_up('[states.a]\nwhile = "not a"'))
    engine.step(words)
    assert words[layout.OUTPUTS] == layout.CO_OFF | layout.DO_OFF | layout.UNSETTLED


@pytest.mark.parametrize(
    ("sampled", "level_mv", "states"), [(False, 0, 1), (True, 0, 0), (True, 2000, 1)]
)
def test_a_sampled_input_must_still_hold_as_the_delay_ends(made_up, sampled, level_mv, states):
    latch = '[states.a]\nenter = "sense > 1V"\nleave = ["sense < -1V"]\ndelay = { typ = "1ms" }'
    words = load(made_up(latch))
    words[layout.SAMPLED] = sampled << layout.SENSE
    states_at(words, 2000)
    words[layout.ELAPSED] = 1000
    assert states_at(words, level_mv) == [states]


def test_an_input_that_has_not_moved_is_not_read_again(made_up):
    words = load(made_up(ABOVE_1_V))
    assert states_at(words, 2000) == [1]
    words[layout.SENSE] = layout.ZERO
    engine.take_step(words, layout.EVERY_INPUT & ~(1 << layout.SENSE), 0)
    assert words[layout.STATES] == 1


@pytest.mark.parametrize(
    ("closed_mv", "sense_mv", "vm_mv"),
    [(0, 0, -100), (-20, 0, -20), (-20, 2000, -100), (-300, 2000, -300)],
)
def test_a_charger_gives_the_fets_drop_until_one_opens(made_up, closed_mv, sense_mv, vm_mv):
    words = load(made_up(ABOVE_1_V))
    words[layout.INFERRED], words[layout.ATTACHED] = layout.VM_PINS, layout.CHARGER
    words[layout.VM_UNDER_LOAD] = layout.ZERO + closed_mv * 1000
    states_at(words, sense_mv)
    assert words[layout.VM] == layout.ZERO + vm_mv * 1000


def test_sense_has_an_edge_where_it_takes_vm_past_one_with_co_off(made_up):
    part = made_up('[states.a]\nwhile = "chi >= 1V"\n')
    setup = make_setup(part)
    words = memory.load(rule_table(part.family), setup.values, setup.present(), layout.VM_PINS)
    states_at(words, 400)
    window = engine.window_of(words, layout.SENSE)
    assert [window[end] - layout.ZERO for end in (layout.LOW, layout.HIGH)] == [300_000, 1_000_000]


def test_a_fraction_of_a_tall_stack_is_exact_and_its_window_moves_with_it():
    window = [0] * layout.WINDOW_WORDS
    window[layout.TIMES], window[layout.DIVISOR] = 39, 40
    window[layout.LOW], window[layout.HIGH] = layout.ZERO, layout.ZERO + 1000
    engine.set_fraction(window, layout.ZERO + 80_000_039)
    level = layout.ZERO + 78_000_038  # 39/40 of it, rounded down
    assert window[layout.FRACTION] == level
    outside = [engine.is_relative_outside(window, level + by) for by in (-1, 0, 999, 1001)]
    assert outside == [True, False, False, True]
