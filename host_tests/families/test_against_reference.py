import pytest

from random_traces import NAMES, as_currents, fets_of, history, play, random_rows, sample_part
from reference_chip import ReferenceChip


@pytest.mark.parametrize(
    ("seed", "has_fets"), [*((s, False) for s in range(4)), (4, True), (5, True)]
)
@pytest.mark.parametrize("name", NAMES)
def test_engine_agrees_with_the_reference_model(make_chip, name, seed, has_fets):
    part = sample_part(name)
    circuit = fets_of(part) if has_fets else {}
    chip, reference = make_chip(part, **circuit), ReferenceChip(part, **circuit)
    rows = random_rows(part, part.cells[-1], seed, count=1000)
    for t_us, row in as_currents(rows) if has_fets else rows:
        reference.apply(t_us, row)
        play(chip, [(t_us, row)])
        assert (chip.co, chip.do, chip.states) == reference.history[-1][1:], t_us
    assert len(reference.history) > 60
    assert history(chip) == reference.history[1:]
