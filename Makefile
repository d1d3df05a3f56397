PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick changed kernels export outputs drift current lint lint-imports types notebooks papers pytest bench bench-choosing bench-intervals bench-blending bench-bands docs studies lock

demo: .venv/.runtime
	@$(BIN)/shrinkpath demo

# The kernels are compiled once, beside the checks that run no code, and not by each worker for itself.
test: .venv/.dev
	@$(MAKE) --no-print-directory -j2 kernels drift current lint lint-imports types
	@$(MAKE) --no-print-directory notebooks pytest

quick: export
	@$(MAKE) --no-print-directory -j2 changed lint lint-imports types

changed: .venv/.dev
	MPLBACKEND=agg OPENBLAS_NUM_THREADS=1 $(BIN)/python tools/quick.py

kernels: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/shrinkpath compile

export: .venv/.dev
	$(BIN)/ruff format --quiet nbs
	$(BIN)/nbdev-clean
	$(BIN)/nbdev-export

# Runs the notebooks whose code has changed, and stores their outputs. ARGS=--all runs every one.
outputs: export
	$(BIN)/python tools/outputs.py $(ARGS)

current: .venv/.dev
	$(BIN)/python tools/outputs.py --check

drift: .venv/.dev
	$(BIN)/python tools/check_drift.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .

lint-imports: .venv/.dev
	$(BIN)/lint-imports --no-cache --no-logo

types: .venv/.dev
	$(BIN)/mypy

notebooks: .venv/.dev
	MPLBACKEND=agg OPENBLAS_NUM_THREADS=1 $(BIN)/nbdev-test --skip-folder-re papers

# The papers' pages, with a few draws of a few cells.
papers: .venv/.dev
	SHRINKPATH_STUDIES=quick MPLBACKEND=agg OPENBLAS_NUM_THREADS=1 $(BIN)/nbdev-test nbs/papers

pytest: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadgroup

bench: .venv/.dev
	$(BIN)/python benchmarks/run.py $(ARGS)

bench-choosing: .venv/.dev
	$(BIN)/python benchmarks/choosing.py $(ARGS)

bench-intervals: .venv/.dev
	$(BIN)/python benchmarks/intervals.py $(ARGS)

bench-blending: .venv/.dev
	$(BIN)/python benchmarks/blending.py $(ARGS)

bench-bands: .venv/.dev
	$(BIN)/python benchmarks/bands.py $(ARGS)

SPHINX := $(BIN)/sphinx-build --fail-on-warning --keep-going --quiet --fresh-env

docs: .venv/.docs
	$(SPHINX) docs docs/_build/html
	@echo "Open docs/_build/html/index.html"

# Every cell of the papers' studies. Finished draws are kept in .studies, so it can be interrupted and resumed.
studies: export
	$(BIN)/python tools/outputs.py --studies

# The newest versions that pyproject.toml allows. Run `make test` and `make docs` before you commit them.
lock:
	$(PYTHON) -m venv --clear .venv-lock
	.venv-lock/bin/python -m pip install --quiet --editable '.[dev,docs]'
	{ head -n 1 constraints.txt; .venv-lock/bin/python -m pip freeze --exclude-editable; } > .venv-lock/found.txt
	mv .venv-lock/found.txt constraints.txt
	rm -r .venv-lock

.venv/.docs: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[docs]'
	@touch $@ .venv/.runtime

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/.runtime
