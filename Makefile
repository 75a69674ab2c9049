PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
NPM := cd frontend && PATH="$(BIN):$$PATH" npm
FRONTEND := $(wildcard frontend/src/*) frontend/package-lock.json

.PHONY: install demo test test-system test-rest lint bench pin

install: .venv/installed

# ARGS="--http 127.0.0.1:8080" moves the demo to another port.
demo: install
	@CUTOVER_DATA="$${CUTOVER_DATA:-.data/demo}" exec .venv/bin/cutover demo $(ARGS)

# The system tests start hundreds of processes, which should not each compile the source.
unexport PYTHONDONTWRITEBYTECODE

# They mostly wait, so the rest runs beside them and gives way. Some follow it, to even the halves.
LATE_TESTS := $(wildcard tests/system/test_browser*.py) tests/system/test_load_balancer.py
test: .venv/installed-dev
ifdef ARGS
	.venv/bin/pytest $(ARGS)
else
	@$(MAKE) --no-print-directory --jobs 2 --keep-going --output-sync test-system test-rest
endif

test-system:
	.venv/bin/pytest tests/system $(addprefix --ignore ,$(LATE_TESTS)) -p no:cacheprovider --durations 8

test-rest:
	nice -n 19 $(MAKE) lint
	nice -n 19 .venv/bin/pytest --ignore tests/system --durations 8
	.venv/bin/pytest $(LATE_TESTS) --durations 8

lint: .venv/installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache
	$(NPM) run --silent check

bench: .venv/installed-dev
	.venv/bin/python -m benchmarks $(ARGS)

.venv/bin/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Cutover needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv

.venv/installed: requirements.txt pyproject.toml $(FRONTEND) | .venv/bin/pip
	@echo "Installing Cutover into .venv"
	@.venv/bin/pip install --quiet --disable-pip-version-check -r requirements.txt -e .
	@touch $@

.venv/installed-dev: requirements-dev.txt .venv/installed
	.venv/bin/pip install --quiet --disable-pip-version-check -r requirements-dev.txt
	$(NPM) ci --silent
	@touch $@

# Writes the two requirements files anew from pyproject.toml.
pin: | .venv/bin/pip
	.venv/bin/pip install --quiet uv
	.venv/bin/uv pip compile --quiet --no-header --no-annotate --universal --python-version 3.11 pyproject.toml -o requirements.txt
	.venv/bin/uv pip compile --quiet --no-header --no-annotate --universal --python-version 3.11 pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt
