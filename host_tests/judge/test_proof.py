"""No whole chip contradicts the judge. `make judge-proof` runs further seeds."""

from collections import Counter

import pytest

from judge.trial import run_trial

SEEDS = 120  # to a test


@pytest.mark.parametrize("seed", [3911, 4205, 4628, 5041, 5729, 8330, 13892])
def test_a_delay_may_run_out_on_the_row_that_releases_it(seed, tmp_path):
    assert not run_trial(seed, tmp_path).contradictions


@pytest.mark.parametrize("seed", [10010, 10630, 14039, 17098])
def test_a_state_that_outlasts_its_cause_or_undoes_it_is_judged(seed, tmp_path):
    assert not run_trial(seed, tmp_path).contradictions


@pytest.mark.parametrize("first", range(0, 4 * SEEDS, SEEDS))
def test_no_chip_contradicts_the_judge(first, tmp_path):
    trials = [run_trial(seed, tmp_path) for seed in range(first, first + SEEDS)]
    contradicted = [str(trial) for trial in trials if trial.contradictions]
    assert not contradicted, "\n".join(contradicted[:5])

    # A judge that claims nothing cannot be contradicted.
    tally = sum((trial.tally for trial in trials), Counter())
    assert tally["verdict every"] > SEEDS / 3
    assert tally["verdict none"] > SEEDS
    assert tally["every unit passes"] > SEEDS / 4
    assert tally["shares"]
