PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint mutants bench golden

demo: .venv/product
	$(BIN)/fuzzy-transpile fixtures/end_gauge/model.py
	$(BIN)/fuzzy-transpile run fixtures/end_gauge/model.py

test: .venv/dev
	$(BIN)/pytest -q -n 2

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check transpile runtime tests benchmarks docs/functions.py
	$(BIN)/mypy

mutants: .venv/dev
	FUZZY_ALL_MUTANTS=1 $(BIN)/pytest -q -n 2 tests/transpile/verify/test_mutation.py

bench: .venv/bench
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/cut.py --sample 150

golden: .venv/product
	$(BIN)/fuzzy-transpile fixtures/*/model.py
	$(BIN)/python docs/functions.py > docs/functions.md

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/dev .venv/bench: .venv/%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
