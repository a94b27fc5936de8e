PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := bin/python -m pytest -n auto --maxprocesses 4 --dist worksteal
BENCHMARKS ?= suite rules real_data real_exact dags answers effects convergence scale startup hard_data hard_problems user_data cluster kernels search \
	outputs real_tables stages holes model_checks resampling remedies choice environments paper study

# uv installs no bytecode. If none were kept, every process would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo environment compile test test-all test-thorough test-bounds test-anndata test-sweep \
	test-cluster test-lowest wheel lint docs bench

demo: $(VENV)/.product
	$(BIN)/brood-dist demo

environment: $(VENV)/.development $(VENV)/.documentation

compile: $(VENV)/.development
	$(BIN)/python -m tests.precompile

test: compile
	$(VENV)/$(PYTEST) -m 'not thorough and not cluster and not anndata'

test-all: test test-thorough test-bounds test-anndata test-sweep

test-thorough: compile
	$(VENV)/$(PYTEST) -m 'thorough and not bounds and not sweep'

# The full sweeps, of which CI runs a part.
test-sweep: compile
	$(VENV)/$(PYTEST) -m sweep

# On kernels that are compiled so that every index is checked.
test-bounds: $(VENV)/.development
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m tests.precompile
	NUMBA_BOUNDSCHECK=1 $(VENV)/$(PYTEST) -m 'bounds and not sweep'

# On some Pythons anndata holds pandas back, so it has an environment of its own.
test-anndata: $(VENV)/.development
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(VENV)-anndata
	$(BIN)/uv pip install --quiet --python $(VENV)-anndata --editable '.[anndata,spss]' \
		pytest hypothesis
	$(VENV)-anndata/bin/python -m pytest -m anndata tests/data/test_labelled.py

test-cluster: $(VENV)/.development
	$(BIN)/python -m pytest -m cluster

# The oldest versions that pyproject.toml allows, of the product's own dependencies.
test-lowest: $(VENV)/.development
	mkdir -p build
	$(BIN)/uv pip compile --quiet --python $(BIN)/python --resolution lowest-direct --no-deps \
		pyproject.toml --output-file build/lowest.txt
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python $(VENV)-lowest
	$(BIN)/uv pip install --quiet --python $(VENV)-lowest --constraint build/lowest.txt \
		--editable '.[dev]'
	$(VENV)-lowest/$(PYTEST) -m 'not sweep and not cluster and not anndata'

wheel: | $(BIN)/pip
	rm -f dist/brood_dist-*.whl
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: $(VENV)/.documentation
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

bench: $(VENV)/.benchmarks
	set -e; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name; done

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/pip
	$(BIN)/pip install --quiet uv

# uv takes seconds where pip takes minutes. It does not read pip's settings, so pip is the fallback.
install = $(BIN)/uv pip install --quiet --python $(BIN)/python $(2) --editable '$(1)' \
	|| $(BIN)/pip install --quiet --editable '$(1)'

$(VENV)/.product: pyproject.toml | $(BIN)/uv
	$(call install,.,--compile-bytecode)
	touch $@

$(VENV)/.development: pyproject.toml | $(BIN)/uv
	$(call install,.[dev])
	touch $@

$(VENV)/.benchmarks: pyproject.toml | $(BIN)/uv
	$(call install,.[bench],--compile-bytecode)
	touch $@

$(VENV)/.documentation: pyproject.toml | $(BIN)/uv
	$(call install,.[docs])
	touch $@
