PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable

.PHONY: demo test test-all test-oldest lint

demo: .venv/installed
	$(BIN)/sr fit data/planets.csv

test: .venv/installed-dev
	$(BIN)/python -m pytest -m 'not slow'

test-all: .venv/installed-dev
	$(BIN)/python -m pytest

# With each dependency at its lower bound, in an environment of its own.
test-oldest:
	$(PYTHON) -m venv --clear build/oldest
	sed -n '/^dependencies/,/^]/s/^ *"\([^"]*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > build/oldest.txt
	build/oldest/bin/pip install --quiet --no-compile -r build/oldest.txt --editable '.[dev]'
	build/oldest/bin/python -m pytest \
		tests/cli tests/data tests/laws tests/training tests/test_estimator.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@ .venv/installed
