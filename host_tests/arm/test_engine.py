"""The engine as 32-bit ARM code against the same source under CPython, word for word."""

import importlib

import pytest
from cortex_m import CortexM

from protemu import Protector
from protemu.core import player
from protemu_fw import engine, layout
from random_traces import NAMES, play, random_rows, sample_part

SAMPLES = """
from protemu_fw.compat import micropython, ptr32

@micropython.viper
def wraps(n: int) -> int:
    return ((n + n) << 20) >> 20

@micropython.viper
def allocates(n: int) -> object:
    return [n]
"""


@pytest.mark.parametrize("arch", ["armv6m", "armv7m"])
@pytest.mark.parametrize("name", NAMES)
def test_arm_code_leaves_every_word_as_the_host_does(monkeypatch, name, arch):
    cpu, seen = CortexM(arch), set()

    def step_both(memory):
        cpu.put(memory)
        cpu.call(engine.step, memory)
        engine.step(memory)
        assert cpu.get(memory) == memory
        seen.add(memory[layout.STATES])

    monkeypatch.setattr(player, "take_step", lambda memory, *_: step_both(memory))
    part = sample_part(name)
    for seed in range(3):  # VM worked out from the current, from what is attached, and given
        chip = Protector(part, part.cells[-1])
        assert play(chip, random_rows(part, part.cells[-1], seed, count=200)).edges
    assert len(seen) > min(10, len(part.states))  # DW01B has only five


@pytest.mark.parametrize("arch", ["armv6m", "armv7m"])
def test_the_stand_in_wraps_at_32_bits_and_refuses_allocation(arch, tmp_path, monkeypatch):
    (tmp_path / f"samples_{arch}.py").write_text(SAMPLES)
    monkeypatch.syspath_prepend(tmp_path)
    samples, cpu = importlib.import_module(f"samples_{arch}"), CortexM(arch)
    assert cpu.call(samples.wraps, 0x7FF) == -2
    with pytest.raises(AssertionError, match="mp_fun_table"):
        cpu.call(samples.allocates, 1)
