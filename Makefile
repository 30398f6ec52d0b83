PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-quick lint install-check benchmarks windows lowest

demo: $(VENV)/installed-all
	$(BIN)/ulsgeo demo --out data/processed/demo

test: $(VENV)/installed-dev build/axe.min.js
	$(BIN)/python -m pytest -n 2 --dist worksteal

test-quick: $(VENV)/installed-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install-check: $(VENV)/installed-dev
	bash .ci/install-check $(BIN)/python

benchmarks: $(VENV)/installed-benchmarks
	$(BIN)/python -m benchmarks $(PARTS)

windows: $(VENV)/installed-dev
	bash .ci/under-wine $(BIN)/python

# The quick tests, on the oldest version of each library that pyproject.toml allows. Not in CI.
lowest: $(VENV)/installed-dev
	bash .ci/lowest $(BIN)/python

# axe-core checks the pages' contrast, labels and roles. Without npm, those tests are skipped.
build/axe.min.js:
	mkdir -p build
	-cd build && tar -xzf "$$(npm pack --silent axe-core@4.14.1)" --strip-components 1 package/axe.min.js

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The stem is the extra to install.
$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
