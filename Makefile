PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test export drift lint types notebooks pytest bench

demo: .venv/.runtime
	@$(BIN)/shrinkpath demo

test: drift lint types notebooks pytest

# numba does not notice a change to a kernel that another file's kernel calls, so its cache goes too.
export: .venv/.dev
	$(BIN)/ruff format --quiet nbs
	$(BIN)/nbdev-clean --clear-all
	$(BIN)/nbdev-export
	find shrinkpath -name '*.nb[ic]' -delete

drift: .venv/.dev
	$(BIN)/python tools/check_drift.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .

types: .venv/.dev
	$(BIN)/mypy

notebooks: .venv/.dev
	MPLBACKEND=agg OPENBLAS_NUM_THREADS=1 $(BIN)/nbdev-test

pytest: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadgroup

bench: .venv/.dev
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.runtime
