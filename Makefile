PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCHMARKS ?= convergence scale startup hard_data hard_problems user_data cluster kernels search \
	paper study tutorial

.PHONY: demo test test-cluster wheel lint bench

demo: $(VENV)/.product
	$(BIN)/brood-dist demo

test: $(VENV)/.development
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

test-cluster: $(VENV)/.development
	$(BIN)/python -m pytest -m cluster

wheel: | $(BIN)/pip
	rm -f dist/brood_dist-*.whl
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.benchmarks
	set -e; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name; done

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.development: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

$(VENV)/.benchmarks: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[bench]'
	touch $@
