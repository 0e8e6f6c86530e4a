PYTHON ?= python3
BIN := .venv/bin
# Three processes keep two cores busy, since many tests wait for a server.
PYTEST := -m pytest --numprocesses=3 --dist=loadgroup

# The tests start dozens of processes, and each would otherwise compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test trials kernels coverage lint format hooks bench

demo: .venv/service  ## Run the service on a simulated city
	$(BIN)/rackstock demo $(ARGS)

test: kernels  ## Run the quick tests and the doctests
	$(BIN)/python $(PYTEST) -m "not trial" $(ARGS)

trials: kernels  ## Run the long tests; those that lack PostgreSQL, Chromium, OSRM or real data say so
	$(BIN)/python $(PYTEST) -m trial $(ARGS)

kernels: .venv/test  ## Compile the kernels, so that the tests' processes load them from disk
	$(BIN)/python -m tests.kernels

coverage: kernels  ## Run the tests and the trials, and list the lines that none of them reached
	$(BIN)/python -m coverage erase
	$(BIN)/python -m coverage run $(PYTEST) $(ARGS)
	$(BIN)/python -m coverage combine --quiet
	$(BIN)/python -m coverage report

lint: .venv/lint  ## Check style, types and layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: .venv/lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

hooks: .venv/lint  ## Have git run the checks of `make lint` before each commit
	$(BIN)/python -m pre_commit install

bench: .venv/test  ## Measure speed and memory; ARGS names the parts, such as ARGS=night
	$(BIN)/python -m tests.benchmarks $(ARGS)

# OSRM's own programs, for the tests of driving times. They run beside any version of Python.
.venv/osrm: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --target $@ --python-version 3.12 --only-binary=:all: osrm-bindings

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/service: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/test .venv/lint: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$(@F)]'
	@touch $@
