PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOCK := $(CURDIR)/requirements.lock
LOCKED_INSTALL := $(BIN)/python -m pip install --quiet --constraint "$(LOCK)"
UV := .venv-uv/bin/uv

.PHONY: demo test test-slow docs docs-refresh wheel lock test-lowest test-newest benchmark

demo: $(VENV)/installed
	$(BIN)/lagrec demo

test: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/pytest -n 2 -m "not slow"

test-slow: $(VENV)/installed-test
	$(BIN)/pytest -n 2 -m slow

# Any warning, such as a broken link, fails the build.
docs: $(VENV)/installed-docs
	rm -rf build/docs docs/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

# Run the pages' examples, and write what they print and draw into the pages.
docs-refresh: $(VENV)/installed-test
	$(BIN)/python -m tests.manual

# The wheel is built from the source archive, so that it lacks whatever a user's would.
wheel: $(VENV)/installed-test
	rm -rf dist
	$(BIN)/python -m build --no-isolation >/dev/null
	PYTHON=$(PYTHON) .ci/check-install --constraint "$(LOCK)" dist/*.whl

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Without build isolation, the setuptools that builds the package is the locked one too.
$(VENV)/installed: setup.cfg requirements.lock | $(BIN)/python
	$(LOCKED_INSTALL) setuptools
	$(LOCKED_INSTALL) --no-build-isolation -e .
	touch $@

$(VENV)/installed-test: $(VENV)/installed
	$(LOCKED_INSTALL) --no-build-isolation -e ".[test]"
	touch $@

$(VENV)/installed-docs: $(VENV)/installed
	$(LOCKED_INSTALL) --no-build-isolation -e ".[docs]"
	touch $@

# Pin the newest versions that setup.cfg allows, for every platform and every supported Python.
lock: $(UV)
	$(UV) pip compile --quiet setup.cfg --extra test --extra docs --universal --python-version 3.11 --upgrade \
		--custom-compile-command "make lock" --no-annotate --output-file requirements.lock

# Each `name>=version` of setup.cfg becomes `name==version`. What those old packages depend on is installed at its
# newest, and deprecates much of what they call, so here a deprecation is no error. Click is held back, because
# with a newer one, Typer before 0.26 leaves the positional arguments' descriptions out of --help. So is tabmat,
# which glum needs: later ones import a newer narwhals than they ask for.
test-lowest: $(UV)
	$(UV) venv --quiet --clear --python $(PYTHON) .venv-lowest
	sed -n 's/^  *\([a-z0-9-]*\).*>=/\1==/p' setup.cfg >.venv-lowest/lowest.txt
	echo "click<8.4" >>.venv-lowest/lowest.txt
	echo "tabmat<4.1.4" >>.venv-lowest/lowest.txt
	$(UV) pip install --quiet --python .venv-lowest --constraint .venv-lowest/lowest.txt -e ".[test]"
	.venv-lowest/bin/pytest -n 2 -W ignore::DeprecationWarning

test-newest: $(UV)
	$(UV) venv --quiet --clear --python $(PYTHON) .venv-newest
	$(UV) pip install --quiet --python .venv-newest --refresh -e ".[test]"
	.venv-newest/bin/pytest -n 2

$(UV):
	$(PYTHON) -m venv .venv-uv
	.venv-uv/bin/python -m pip install --quiet uv

# adelie needs an older NumPy and abess a newer, so each gets an environment of its own. glmnet comes from R.
benchmark: $(VENV)/installed-test .venv-adelie/installed .venv-abess/installed
	$(BIN)/python -m benchmarks.calls
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.whole_jobs

.venv-adelie/installed .venv-abess/installed: .venv-%/installed:
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet $*
	touch $@
