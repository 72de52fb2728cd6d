.PHONY: circuit erc spice gerbers drawings

# The Python that has KiCad's module, pcbnew.
KICAD_PYTHON ?= /usr/bin/python3

# Writes each circuit's netlist, bill of materials, schematic and deck.
circuit: erc
	PYTHONPATH=tools $(BIN)/python -m front_ends.generate

# Checks the circuits' electrical rules.
erc: .venv/.dev
	PYTHONPATH=tools $(BIN)/python -m front_ends.erc

# Simulates the circuits. Needs ngspice.
spice: .venv/.dev
	PYTHONPATH=tools $(BIN)/python -m front_ends.spice

# Checks the carrier's layout, and writes what a board house takes. Needs KiCad 6 and gerbv.
gerbers:
	$(KICAD_PYTHON) tools/front_ends/carrier/fabricate.py boards/front_ends/carrier build/carrier

# Redraws the other front ends' wiring.svg files.
drawings: .venv/.dev
	PYTHONPATH=tools $(BIN)/python -m front_ends.drawings
