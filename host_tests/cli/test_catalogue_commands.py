import subprocess
import sys

import pytest


def test_parts_filters_by_a_pattern(protemu):
    assert len(protemu("parts", "--json")) == 185
    assert protemu("parts", "3281b*", "--json") == [
        {
            "part": "IP3281BAA",
            "family": "IP3281",
            "whole_datasheet": True,
            "cells": [11, 13, 15, 16],
        }
    ]
    assert "S-8255BAB  3, 4, 5  4.250 V" in protemu("parts", "s8255")


@pytest.mark.parametrize("name", ["s8255bab", "S-8255BAB-TET1S", "s-8255bab"])
def test_show_takes_any_spelling_and_scales_with_the_capacitor(protemu, name):
    shown = protemu("show", name, "--cct", "1uF", "--json")
    assert (shown["part"], shown["parameters"]["overcharge_delay"]["typ"]) == ("S-8255BAB", 10)
    assert "VCU     4.23 V" in protemu("show", name)


def test_one_cell_is_singular(protemu):
    assert "DW01A family, 1 cell, limits" in protemu("show", "DW01A")
    assert "family, 3 or 4 cells, limits" in protemu("show", "IP3255AAV")
    assert "takes 1 cell, not 2" in protemu("verify", "DW01A", "--cells", 2, status=2)


@pytest.mark.parametrize(("part", "warns"), [("DW01A", False), ("IP3255AAV", True)])
def test_one_voltage_is_warned_of_only_where_it_stands_for_more(protemu, write_trace, part, warns):
    printed = protemu("replay", write_trace(1, [(0, {}), (1, {})]), "--part", part)
    assert ("stands for every cell" in printed) == warns


@pytest.mark.parametrize(
    "code", ["main(['--help'])", "main(['parts'])", "protemu.Protector('IP3255AAV').co"]
)
def test_polars_is_not_imported(code):
    script = "import atexit, sys, protemu; from protemu.cli import main\n"
    script += f"atexit.register(lambda: print('polars' in sys.modules)); {code}"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("False\n")
