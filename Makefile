PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test export drift lint lint-imports types notebooks pytest bench bench-choosing docs studies

demo: .venv/.runtime
	@$(BIN)/shrinkpath demo

test: drift lint lint-imports types notebooks pytest

export: .venv/.dev
	$(BIN)/ruff format --quiet nbs
	$(BIN)/nbdev-clean --clear-all
	$(BIN)/nbdev-export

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

pytest: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadgroup

bench: .venv/.dev
	$(BIN)/python benchmarks/run.py $(ARGS)

bench-choosing: .venv/.dev
	$(BIN)/python benchmarks/choosing.py $(ARGS)

SPHINX := $(BIN)/sphinx-build --fail-on-warning --keep-going --quiet --fresh-env

docs: .venv/.docs
	$(SPHINX) docs docs/_build/html
	@echo "Open docs/_build/html/index.html"

# The same site with the papers' full grids. Finished draws are kept in .studies, so it can be run again.
studies: .venv/.docs
	SHRINKPATH_STUDIES=full $(SPHINX) docs docs/_build/full
	@echo "Open docs/_build/full/index.html"

.venv/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	@touch $@ .venv/.runtime

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.runtime
