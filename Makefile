PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --constraint constraints.txt

.PHONY: run test install lint bench

run: .venv/installed-core  ## Run the main job
	@$(BIN)/qembench run --task trotter6 --method all $(ARGS)

test: install  ## Run the tests
	$(BIN)/pytest --numprocesses auto --dist worksteal $(ARGS)

install: .venv/installed-all  ## Install with every extra

lint: install  ## Check style and types
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: install  ## Time the hot paths beside their peers
	$(BIN)/pytest tests/benchmarks --benchmark-only $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed-core: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable . >&2
	@touch $@

.venv/installed-all: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[chem,cluster,decoders,dev]'
	@touch $@ .venv/installed-core
