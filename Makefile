# Every target sets up .venv by itself. Pass options to pytest with, for example: make test PYTEST_ARGS='-k paging'
PYTHON ?= python3
PYTEST_ARGS ?=
BIN := .venv/bin
# Two processes, each with engines of its own. PYTEST_ARGS=-n0 runs one.
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup
JAVASCRIPT := tests/frameworks/javascript

.PHONY: demo test test-all frameworks lint

demo: .venv/demo.installed
	@$(BIN)/divplugin demo

test: .venv/dev.installed
	$(PYTEST) $(PYTEST_ARGS)

test-all: .venv/dev.installed frameworks
	$(PYTEST) --engines all $(PYTEST_ARGS)

frameworks: .venv-frameworks/installed $(JAVASCRIPT)/node_modules/.installed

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

# Not in .venv, where pytest would load the plugins that the frameworks bring.
.venv-frameworks/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m venv .venv-frameworks
	.venv-frameworks/bin/pip install --quiet --disable-pip-version-check --no-compile --editable '.[frameworks]'
	@touch $@

$(JAVASCRIPT)/node_modules/.installed: $(JAVASCRIPT)/package.json
	cd $(JAVASCRIPT) && npm install --no-package-lock --ignore-scripts --no-audit --no-fund --no-update-notifier
	@touch $@
