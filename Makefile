PYTHON ?= python3
VENV ?= .venv
REQUIREMENTS ?= --editable ".[dev]"
BIN := $(VENV)/bin

.PHONY: demo test lint notebooks docs install

demo: install
	$(BIN)/bayes-kernel forecast --inference nuts --out out/demo

# One BLAS thread for each worker, so that the workers do not fight over the cores.
test: install
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist loadfile $(PYTEST_FLAGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: install
	ls notebooks/*.ipynb | OMP_NUM_THREADS=1 xargs -P 2 -n 1 $(BIN)/python notebooks/execute.py

docs: install
	$(BIN)/python -m docs._site.build

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(REQUIREMENTS)
	touch $@
