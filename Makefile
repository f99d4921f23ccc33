# Every target sets up .venv by itself. Pass options to pytest with, for example: make test PYTEST_ARGS='-k paging'
PYTHON ?= python3
PYTEST_ARGS ?=
BIN := .venv/bin

.PHONY: demo test test-all lint

demo: .venv/demo.installed
	@$(BIN)/divplugin demo

test: .venv/dev.installed
	$(BIN)/pytest $(PYTEST_ARGS)

test-all: .venv/dev.installed
	$(BIN)/pytest --engines all $(PYTEST_ARGS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.PRECIOUS: $(BIN)/pip
.venv/%.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
