PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
NPM := cd frontend && PATH="$(BIN):$$PATH" npm
FRONTEND := $(wildcard frontend/src/*) frontend/package-lock.json

.PHONY: install demo test test-quick lint bench pin

install: .venv/installed

# ARGS="--http 127.0.0.1:8080" moves the demo to another port.
demo: install
	@CUTOVER_DATA="$${CUTOVER_DATA:-.data/demo}" exec .venv/bin/cutover demo $(ARGS)

# The system tests start hundreds of processes, which should not each compile the source.
unexport PYTHONDONTWRITEBYTECODE

# They mostly wait, so they run in groups side by side. Those that mind delays least give way.
system = $(foreach name,$1,tests/system/test_$(name).py)
FAULT_TESTS := $(call system,faults load_balancer per_flow proxy scale_out two_forks)
PATIENT_TESTS := $(call system,apply approvals backups deployment manual mininet networks_in_use \
	real_pipelines request_limits rules_as_listed serve stored_data verdicts)
PLANNER_TESTS := $(addprefix tests/updater/,planning rerouting verification)
PYTEST := .venv/bin/pytest -p no:cacheprovider --durations 25
QUICK := .venv/bin/pytest -p no:cacheprovider -q -m 'not slow'
YIELDING := nice -n 12
GROUPS := test-updates test-faults test-patient test-rest test-planner test-console
.PHONY: $(GROUPS) quick-console quick-rest

ifdef ARGS
test: .venv/installed-dev .venv-faucet/installed
	.venv/bin/pytest $(ARGS)
else
test: .venv/installed-dev
	@$(MAKE) --no-print-directory --jobs 4 --keep-going --output-sync $(GROUPS)
endif

test-updates:
	$(PYTEST) tests/system $(addprefix --ignore ,$(FAULT_TESTS) $(PATIENT_TESTS))

test-faults: .venv-faucet/installed
	$(PYTEST) $(FAULT_TESTS)

test-patient:
	nice -n 5 $(PYTEST) --timeout 600 $(PATIENT_TESTS)

test-rest:
	$(YIELDING) $(PYTEST) --timeout 900 $(addprefix --ignore ,tests/system tests/console $(PLANNER_TESTS))

test-planner:
	$(YIELDING) $(PYTEST) --timeout 900 $(PLANNER_TESTS)

test-console:
	$(YIELDING) $(MAKE) lint
	$(YIELDING) $(PYTEST) --timeout 900 tests/console
	$(YIELDING) .venv/bin/python -m tests.support.services $(PYTEST) --timeout 900 tests/console -m django_db

test-quick: .venv/installed-dev
	.venv/bin/ruff check .
	@$(MAKE) --no-print-directory --jobs 2 --keep-going --output-sync quick-console quick-rest

quick-console:
	$(QUICK) tests/console tests/updater/formats

quick-rest:
	$(QUICK) $(addprefix --ignore ,tests/system tests/console tests/updater/formats)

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
	@! .venv/bin/pip show --quiet cutover 2>/dev/null || .venv/bin/pip uninstall --quiet --yes cutover
	@.venv/bin/pip install --quiet --disable-pip-version-check -r requirements.txt -e .
	@touch $@

.venv/installed-dev: requirements-dev.txt .venv/installed
	.venv/bin/pip install --quiet --disable-pip-version-check --no-compile -r requirements-dev.txt
	$(NPM) ci --silent
	@touch $@

.venv-faucet/installed: tests/requirements-faucet.txt
	$(PYTHON) -m venv .venv-faucet
	.venv-faucet/bin/pip install --quiet --disable-pip-version-check --no-deps --no-compile setuptools -r $<
	@touch $@

# Writes the two requirements files anew from pyproject.toml.
pin: | .venv/bin/pip
	.venv/bin/pip install --quiet uv
	.venv/bin/uv pip compile --quiet --no-header --no-annotate --universal --python-version 3.11 pyproject.toml -o requirements.txt
	.venv/bin/uv pip compile --quiet --no-header --no-annotate --universal --python-version 3.11 pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt
