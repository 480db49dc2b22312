PYTHON ?= $(shell command -v python3.11 || echo python3)
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test test-long test-synth lint clean

demo: $(VENV)/installed
	$(BIN)/turborx demo --out out/demo

test: $(VENV)/installed
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder -m "not long and not synth" $(PYTEST_FLAGS)

test-long: $(VENV)/installed
	$(BIN)/pytest -n auto --maxprocesses 4 -m long $(PYTEST_FLAGS)

test-synth: $(VENV)/installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[synth]'
	$(BIN)/pytest -m synth $(PYTEST_FLAGS)

lint: $(VENV)/installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[lint]'
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf $(VENV) out dist

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[test]'
	touch $@
