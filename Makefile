PYTHON ?= python3
BIN := .venv/bin
SOAK_SECONDS ?= 120

.PHONY: run test soak lint install

run: .venv/.run
	$(BIN)/tallystick up $(ARGS)

test: .venv/.develop
	$(BIN)/pytest -n 2 $(ARGS)

# Repeats each fault for SOAK_SECONDS.
soak: .venv/.develop
	TALLYSTICK_TEST_SOAK_SECONDS=$(SOAK_SECONDS) $(BIN)/pytest -v tests/faults $(ARGS)

lint: .venv/.develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: .venv/.develop

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("Tallystick needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

# Running needs none of the test tools, which take much longer to install.
.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.develop: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[test,lint]'
	touch $@ .venv/.run
