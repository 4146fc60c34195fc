PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --constraint constraints.txt

ROWS := leaderboards/rows
BOARDS := leaderboards/boards
CACHE ?= results/leaderboards
SHARD ?= 1/1
DECODERS := beliefmatching chromobius frozendict frozenlist ldpc mwpf relay-bp tesseract-decoder

.PHONY: run test test-bounds install lint bench leaderboards cells archive boards check-boards check-release smoke-board

run: .venv/installed-core  ## Run the main job
	@$(BIN)/qembench run --task trotter6 --method all $(ARGS)

test: install  ## Run the tests
	$(BIN)/pytest --numprocesses auto --dist worksteal $(ARGS)

# numba's cache does not record whether bounds were checked, so this run has a cache of its own.
test-bounds: install  ## Run the tests of the compiled kernels with numba's bounds checks on
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=.venv/numba-with-bounds-checks $(BIN)/pytest -m kernels $(ARGS)

install: .venv/installed-all  ## Install with every extra

lint: install  ## Check style, types, imports and the workflows
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	$(BIN)/check-jsonschema --builtin-schema vendor.github-actions .github/actions/*/action.yml

bench: install  ## Time the hot paths beside their peers
	$(BIN)/pytest tests/benchmarks --benchmark-only --benchmark-columns=min,median,rounds $(ARGS)

leaderboards:  ## Regenerate the boards. It takes hours, and resumes where it stopped.
	$(MAKE) cells; status=$$?; $(MAKE) archive boards && exit $$status

cells: install  ## Compute the suite's missing and stale cells, or one SHARD of them
	$(BIN)/qembench archive $(ROWS) --out $(CACHE)
	$(BIN)/qembench run --suite leaderboards/suite.toml --shard $(SHARD) --out $(CACHE) $(ARGS)

archive: install  ## Move the newest rows of one or more CACHE folders into the committed ones
	$(BIN)/qembench archive $(CACHE) --out $(ROWS)

boards: install  ## Render the committed rows
	rm -rf $(BOARDS)
	$(BIN)/qembench report $(ROWS) --out $(BOARDS)

check-boards: install  ## Fail if the boards are not what the rows render to, and list stale rows
	rm -rf results/rendered
	$(BIN)/qembench report $(ROWS) --out results/rendered
	diff -rq results/rendered $(BOARDS) || { echo "The boards differ: run make boards"; exit 1; }
	$(BIN)/qembench stale $(ROWS)

check-release: install  ## Fail if any committed row is stale
	$(BIN)/qembench stale --strict $(ROWS)

smoke-board: install  ## Make a small site from nothing
	rm -rf results/smoke results/smoke-site
	$(BIN)/qembench run --suite leaderboards/smoke.toml --profile smoke --out results/smoke
	$(BIN)/qembench report results/smoke --out results/smoke-site

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed-core: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable . >&2
	@touch $@

.venv/installed-all: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[chem,cluster,dev]'
	$(PIP) $(DECODERS:%=--only-binary %) $(DECODERS) || for each in $(DECODERS); do \
		$(PIP) --only-binary $$each $$each || echo "Left out $$each, which has no wheel here"; \
	done
	@touch $@ .venv/installed-core
