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

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/lab.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
