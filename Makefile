# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint compile

demo: compile
	$(BIN)/wattloom demo $(ARGS)

# Compiled first, or each of the two workers would do it.
test: .venv/dev-installed compile
	$(BIN)/pytest -n 2 $(ARGS)

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

compile: .venv/installed
	@echo "Preparing the solver's kernels. The first time, this takes about half a minute."
	$(BIN)/python -c 'import scheduler; scheduler.compile_kernels()'

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/dev-installed: .venv/installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
