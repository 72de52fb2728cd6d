.PHONY: bench bench-board bench-host

bench: bench-board bench-host

# ONLY="IP3281AAA simple" keeps the parts and front ends so named.
bench-board: .venv/.dev
	PYTHONPATH=tools $(BIN)/python -m bench.virtual
	PYTHONPATH=tools:host_tests $(BIN)/python -m bench.pico $(ONLY)
	PYTHONPATH=tools:host_tests $(BIN)/python -m bench.stm32 $(ONLY)

bench-host: .venv/.dev
	PYTHONPATH=tools $(BIN)/python -m bench.host
	PYTHONPATH=tools $(BIN)/python -m bench.formats
	PYTHONPATH=tools $(BIN)/python -m bench.folder
	PYTHONPATH=tools $(BIN)/python -m bench.design
	PYTHONPATH=tools $(BIN)/python -m bench.pack
	PYTHONPATH=tools $(BIN)/python -m bench.export
