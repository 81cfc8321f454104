PYTHON ?= python3
BIN := .venv/bin
# pytest runs a process on each core, so each keeps its BLAS to one thread
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q

.PHONY: lab test test-release bench

lab: .venv/lab.stamp
	$(BIN)/geowb lab notebooks

test: .venv/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy geowb
	$(PYTEST) -n auto --maxprocesses 4 --dist loadfile --nbval --nbval-current-env --nbval-sanitize-with nbval.cfg \
		notebooks tests geowb

# Installs into empty environments, and checks that the notebooks notice wrong physics.
test-release: .venv/test.stamp
	$(PYTEST) -m release tests

bench: .venv/bench.stamp
	$(BIN)/python -m benchmarks $(TOPICS)

# An environment that could not be made is removed, so that the next call starts afresh.
$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || \
		{ echo "geowb needs Python 3.11 or later, and '$(PYTHON)' is older or missing. Name another: make lab PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/lab.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
