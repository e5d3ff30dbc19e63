PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)-lowest
NEWEST := $(VENV)-newest

# The tests that a file in .ci/ lists, without its comments.
listed_in = $(shell grep '^tests/' .ci/$(1))

.PHONY: demo test test-slow test-all test-bounds test-lowest test-newest lint format benchmark

demo: $(VENV)/.has-gridheal
	$(BIN)/gridheal run tpc84-storm --out results/demo --force

test: $(VENV)/.has-test
	$(BIN)/pytest -n 2

test-slow: $(VENV)/.has-test
	$(BIN)/pytest -n 2 -m slow

test-all: $(VENV)/.has-test
	$(BIN)/pytest -n 2 -m ""

# Compiling takes most of the time of the next three, and two processes would each do all of it.
test-bounds: $(VENV)/.has-test
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest $(call listed_in,kernel-tests.txt)

# Old releases use what their own, newer, dependencies have deprecated.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest -m "" -W ignore::DeprecationWarning $(call listed_in,dependency-tests.txt) \
		tests/formats/test_pandapower.py::test_a_real_net_agrees_live_and_from_json

test-newest: $(NEWEST)/.installed
	$(NEWEST)/bin/pytest -m "" $(call listed_in,dependency-tests.txt)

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

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt \
		--editable ".[cluster,exact,opendss,pandapower]" pytest
	touch $@

# pandapower would hold pandas at 2, so it is left out.
$(NEWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(NEWEST)
	$(NEWEST)/bin/python -m pip install --quiet \
		--editable ".[cluster,exact,opendss]" "pandas>=3" pytest
	touch $@
