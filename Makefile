PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-all lint format benchmark

demo: $(VENV)/.has-gridheal
	$(BIN)/gridheal run tpc84-storm --out results/demo --force

test: $(VENV)/.has-test
	$(BIN)/pytest -n 2

test-all: $(VENV)/.has-test
	$(BIN)/pytest -n 2 -m ""

# mypy cannot follow the package-dir mapping, so it is shown the installed layout through links.
lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typing
	mkdir -p build/typing/gridheal
	cd build/typing/gridheal && ln -s ../../../api/* $(addprefix ../../../,simulator agents scenarios analysis) .
	$(BIN)/mypy

format: $(VENV)/.has-lint
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format .

benchmark: $(VENV)/.has-test
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-gridheal: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
