PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint libiio

demo: .venv/installed  ## The paper's scenario, with no hardware
	@$(BIN)/xlmimo demo

test: libiio .venv/installed-dev  ## Every test
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist worksteal

lint: .venv/installed-dev  ## Style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

libiio:  ## Install the system packages if they are missing, or say how
	@sh .ci/install-libiio

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "Python 3.11 or later is needed. Name one: make $(MAKECMDGOALS) PYTHON=python3.11"; exit 1; }
	@$(PYTHON) -m venv .venv || { \
		echo "On Debian or Ubuntu, first run: sudo apt-get install python3-venv"; exit 1; }

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv, which takes a minute or two the first time."
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv with the test tools, which takes a few minutes the first time."
	$(BIN)/pip install --quiet --editable '.[dev]'
	@echo "Compiling once, so that the tests' workers do not each do it."
	@$(BIN)/xlmimo demo --blocks 1 >/dev/null 2>&1 || true
	@touch $@ .venv/installed
