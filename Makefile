PYTHON ?= python3
BIN := .venv/bin
# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test thorough quick lint kernels bench bench-full

demo: .venv/installed
	$(BIN)/cell import examples/console.3mf --out demo/console.yaml
	$(BIN)/cell run assemble --config workshop --set assembly=demo/console.yaml --set attempts=3 $(FLAGS)

test: .venv/installed
	$(MAKE) -j2 lint kernels
	$(BIN)/pytest -n 2 --dist loadfile -m "not realtime and not thorough"
	$(BIN)/pytest tests/hardware -m "not thorough"

# Compiled beside the linters, so that the test workers do not each do it.
kernels: .venv/installed
	$(BIN)/cell trial bin-to-assembly --runs 1 </dev/null

thorough: .venv/installed
	$(BIN)/pytest -n 2 -m "thorough and not realtime"
	$(BIN)/pytest -m "thorough and realtime"

quick: .venv/installed
	$(BIN)/pytest -m "not slow and not thorough"

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Both write tables of docs/figures.md, and need ../shared/data. The first takes under an hour on two cores, the second many.
bench bench-full: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[dev,bench]"
	PATH="$(CURDIR)/$(BIN):$$PATH" benchmarks/all $(if $(findstring full,$@),full)

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Cellwright needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
