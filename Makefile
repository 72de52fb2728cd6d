PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
QUICK := families core/test_api.py core/test_events.py firmware/test_loop.py judge/test_cases.py \
	parts/test_kept_files.py proofs/test_pages.py replay/test_replay.py traces/test_plain.py

.PHONY: demo quick test lint lock clean

demo: .venv/.runtime
	$(BIN)/protemu replay examples/weak-cell.csv --part IP3255AAV --rsense 5m

# The checks that find the most for their time.
quick: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/pytest -q -n auto -k "not (micropython or virtual or reference)" $(addprefix host_tests/,$(QUICK))

test: lint
	$(BIN)/pytest -n auto

lint: .venv/.dev stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Run after changing the dependencies in pyproject.toml.
lock: .venv/.dev
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --all-extras --group dev -o locks/dev.txt
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml -c locks/dev.txt -o locks/runtime.txt

clean:
	rm -rf .venv build dist

.venv/.runtime: pyproject.toml locks/runtime.txt
	$(PYTHON) -m venv .venv
	$(PIP) install --no-deps -r locks/runtime.txt -e .
	$(BIN)/python -m compileall -q tools/protemu firmware/protemu_fw
	touch $@

.venv/.dev: .venv/.runtime locks/dev.txt
	$(PIP) install --no-deps -r locks/dev.txt
	touch $@

-include tools/*.mk
