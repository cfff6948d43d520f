# Each target makes the environment that it needs in .venv, with the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: demo test lint benchmark install-check

demo: .venv/.product
	$(BIN)/standpipe demo --cycles 24

# Without npm, the tests against node-opcua skip.
NODE_OPCUA := $(if $(shell command -v npm),tests/plc/node_modules/.installed)

test: .venv/.test $(NODE_OPCUA)
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

BENCHMARKS := many_tanks town_year startup sweep series_files many_tags forecast forecast_bands telemetry anytown_month \
	drought unseen_droughts dashboard soak sigkill fault_days

# Runs the models beside their peers and then the others, for hours, and then fails if any missed its aim.
benchmark: .venv/.benchmark
	status=0; $(BIN)/python -m benchmarks || status=1; \
	for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || status=1; done; exit $$status

# Installs a built wheel, and then the last commit by its git URL, outside the checkout, and runs the demo from each.
install-check: .venv/.test
	bash .ci/install-check $(BIN)/python

# The date holds every package to the versions that were tried, as a lock file would.
tests/plc/node_modules/.installed: tests/plc/package.json
	cd tests/plc && npm install --before=2026-12-24 --no-package-lock --ignore-scripts --no-audit --no-fund --loglevel=error
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@
