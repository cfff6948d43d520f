# Each target makes the environment that it needs in .venv, with the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: demo test lint benchmark install-check

demo: .venv/.product
	$(BIN)/standpipe demo --cycles 24

test: .venv/.test
	$(BIN)/pytest --quiet --numprocesses 2

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: .venv/.benchmark
	$(BIN)/python -m benchmarks.resolve
	$(BIN)/python -m benchmarks.town_year
	$(BIN)/python -m benchmarks.pump_schedules
	$(BIN)/python -m benchmarks.anytown_month
	$(BIN)/python -m benchmarks.hedging
	$(BIN)/python -m benchmarks.drought
	$(BIN)/python -m benchmarks.unseen_droughts
	$(BIN)/python -m benchmarks.salinity

# Installs a built wheel, and then the last commit by its git URL, outside the checkout, and runs the demo from each.
install-check: .venv/.test
	bash .ci/install-check $(BIN)/python

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@
