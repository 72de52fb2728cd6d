.PHONY: mutate judge-proof findings-proof family-pages memory-map

# Changes each rule, threshold and delay in turn. ONLY="ip3232 sleep" keeps the changes so named.
mutate: .venv/.dev
	PYTHONPATH=tools $(BIN)/python -m proofs.mutate $(ONLY)

# Holds the judge against whole chips on LOGS drawn logs, from the seed SEED on.
# KEEP=folder keeps their files there, and prints each contradiction with its command.
judge-proof: .venv/.runtime
	PYTHONPATH=host_tests:tools:firmware $(BIN)/python -m judge.proof \
		--logs $(or $(LOGS),20000) --seed $(or $(SEED),0) $(if $(KEEP),--keep $(KEEP))

# Holds findings and `identify` against simulated packs whose fate is known.
findings-proof: .venv/.runtime
	PYTHONPATH=tools $(BIN)/python -m proofs.findings
	PYTHONPATH=tools $(BIN)/python -m proofs.identities

# Rewrites the generated sections of docs/families/.
family-pages: .venv/.runtime
	PYTHONPATH=tools $(BIN)/python -m proofs.pages

# Redraws the map in docs/engine.md.
memory-map: .venv/.runtime
	PYTHONPATH=tools $(BIN)/python -m proofs.memory_map
