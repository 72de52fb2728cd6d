import numpy as np
import pytest

from protemu.judge.excursions import Excursions


@pytest.mark.parametrize("seed", range(4))
def test_against_a_walk_through_every_microsecond(seed):
    random = np.random.default_rng(seed)
    times = np.append(0, random.integers(1, 5, 300).cumsum())
    levels = random.integers(-2, 3, 301).cumsum() + random.integers(0, 4, 301)
    shut = range(200, 230)
    gate = np.array([-1, shut.start, shut.stop]), np.array([1, 0, 1])
    excursions = Excursions((times, levels), gate)
    each_us = np.repeat(levels[:-1], np.diff(times))
    for edge in range(levels.min(), levels.max() + 2):
        past = "".join("x" if v >= edge and t not in shut else " " for t, v in enumerate(each_us))
        for delay_us in 1, 3, 10, 40, 200:
            at = past.find("x" * delay_us)
            assert excursions.trips(edge, delay_us) == (at >= 0)
            assert excursions.first_trip_us(edge, delay_us) == (np.inf if at < 0 else at + delay_us)
