PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# One more than the cores, since many tests wait for other processes.
PYTEST := $(BIN)/pytest --numprocesses 3 --dist worksteal
WAITING := batch or browser or paper
BUILT_FROM := pyproject.toml setup.py $(wildcard study/numerics/compiled/*.p[xy]*)

.PHONY: demo test test-all lint docs bench

demo: $(VENV)/installed
	$(BIN)/study run quickstart
	$(BIN)/study report quickstart.zarr --out quickstart.html

test: $(VENV)/installed-dev
	$(PYTEST) -m 'not (slow or $(WAITING))'

# Most of the last ones wait for a queue, so more of them run side by side.
test-all: test
	$(PYTEST) -m 'slow and not ($(WAITING))'
	$(PYTEST) --numprocesses 6 -m '$(WAITING)'

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site

bench: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/installed-%: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
