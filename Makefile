PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# One more than the cores, since many tests wait for other processes.
PYTEST := $(BIN)/pytest --numprocesses 3 --dist worksteal
SLOW := batch or browser or paper

.PHONY: demo test test-all lint docs bench

demo: $(VENV)/installed
	$(BIN)/study run quickstart
	$(BIN)/study report quickstart.zarr --out quickstart.html

test: $(VENV)/installed-dev
	$(PYTEST) -m 'not ($(SLOW))'

# Most of these wait for a queue.
test-all: test
	$(PYTEST) --numprocesses 6 -m '$(SLOW)'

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

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
