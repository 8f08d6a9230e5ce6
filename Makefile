PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test wheel benchmark

demo: $(VENV)/installed
	$(BIN)/lagrec demo

test: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/pytest -n 2

# The wheel is built from the source archive, so that it lacks whatever a user's would.
wheel: $(VENV)/installed-test
	rm -rf dist
	$(BIN)/python -m build >/dev/null
	PYTHON=$(PYTHON) .ci/check-install dist/*.whl

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/installed-test: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[test]"
	touch $@ $(VENV)/installed

# adelie needs an older NumPy, so it gets an environment of its own. glmnet comes from R.
benchmark: $(VENV)/installed-test .venv-adelie/installed
	$(BIN)/python -m benchmarks.speed

.venv-adelie/installed:
	$(PYTHON) -m venv .venv-adelie
	.venv-adelie/bin/python -m pip install --quiet adelie
	touch $@
