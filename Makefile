PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
EXAMPLES = $(wildcard examples/*.py examples/*/*.py)

.PHONY: run test lint reference

run: $(VENV)/installed-base
	$(BIN)/python examples/go2.py results/go2

test: $(VENV)/installed-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --allow-untyped-defs --check-untyped-defs --explicit-package-bases $(EXAMPLES)

reference: $(VENV)/installed-base
	$(BIN)/python docs/reference.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# Each stamp records a finished install. A larger install includes the smaller ones.
$(VENV)/installed-base: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[examples]"
	touch $@

$(VENV)/installed-test: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@ $(VENV)/installed-base

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed-test $(VENV)/installed-base
