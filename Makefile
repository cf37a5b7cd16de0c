PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint deploy/constraints.txt

.PHONY: demo test lint bench chaos

demo: .venv/.run
	$(BIN)/nglflow demo $(ARGS)

test: .venv/.test
	$(BIN)/pytest -q -n 3 $(ARGS)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.test
	$(BIN)/python -m benchmarks.speed $(ARGS)

chaos: .venv/.test
	$(BIN)/python -m benchmarks.chaos $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml deploy/constraints.txt | $(BIN)/pip
	$(PIP) --editable .
	@touch $@

.venv/.test .venv/.lint: .venv/.%: .venv/.run
	$(PIP) --editable '.[test,$*]'
	@touch $@
