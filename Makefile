PYTHON ?= python3
BIN := .venv/bin
ARGS ?= experiment=rmse_vs_snr
# Bytecode is written on first import: most installed modules are never used, and the rest often.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test install wheel bench results

run: install
	@$(BIN)/python -m experiments.runner.ahead >/dev/null 2>&1 &
	$(BIN)/python run.py $(ARGS)

test: .venv/.extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@# While mypy runs, compile once the kernels that both test processes need.
	$(BIN)/mypy & $(BIN)/rmc complete examples/sensors.csv -o .venv/sensors.csv >/dev/null; wait $$!
	$(BIN)/pytest -q -n 2 -rsfE

install: .venv/.installed

# Install a built wheel, and the git repository at the requirements' lower bounds, and use both.
wheel: .venv/.extras
	bash .ci/check-install $(BIN)/python

bench: .venv/.extras
	$(BIN)/python -m benchmarks $(BENCH)

results: .venv/.extras
	$(BIN)/python -m experiments.publish

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

.venv/.extras: pyproject.toml requirements.txt | $(BIN)/python
	$(BIN)/python .ci/extras.py install
	touch $@ .venv/.installed
