PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmark figures

demo: .venv/.installed
	$(BIN)/limnax run sweeps/kmacro.toml --out results/kmacro.nc --overwrite
	$(BIN)/limnax plot results/kmacro.nc --published --overwrite

test: .venv/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 8

lint: .venv/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

benchmark: .venv/.installed
	$(BIN)/python benchmarks/speed.py

figures: .venv/.installed
	$(BIN)/python docs/figures/draw.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
