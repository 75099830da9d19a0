PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint docs wheel-check benchmark studies

demo: $(VENV)/.package
	$(BIN)/daskbt demo

# Each core has a process of tests already, so BLAS threads would only wait for each other.
test: $(VENV)/.tools
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -m "not slow"

test-slow: $(VENV)/.tools
	$(BIN)/pytest -m slow

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.tools
	$(BIN)/mkdocs build

wheel-check: $(VENV)/.tools
	PATH="$(abspath $(BIN)):$$PATH" bash .ci/wheel-check $(PYTHON)

benchmark: $(VENV)/.tools
	$(BIN)/python -m benchmarks.speed

studies: $(VENV)/.tools
	$(BIN)/python -m benchmarks.size_and_power
	$(BIN)/python -m benchmarks.further_methods
	$(BIN)/python -m benchmarks.findings_study
	$(BIN)/python -m benchmarks.alarm_study
	$(BIN)/python -m benchmarks.severity_study
	$(BIN)/python -m benchmarks.comparison_size
	$(BIN)/python -m benchmarks.diversification_study

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "daskbt needs Python 3.11 or later: make PYTHON=python3.13")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	@touch $@ $(VENV)/.package
