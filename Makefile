# Each target creates .venv and installs what it needs. Choose the interpreter with PYTHON=...
PYTHON ?= python3
BIN := .venv/bin
# A worker for each core, so one thread for each worker.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n logical --maxprocesses 8 --dist worksteal

.PHONY: demo test quick test-qualtran notebooks lint docs site bench

demo: .venv/.has-base
	$(BIN)/qprob compile examples/specs/q-row.toml --device willow
	$(BIN)/qprob run examples/specs/q-row.toml --device willow --repetitions 100000 --seed 1

test: .venv/.has-dev
	$(PYTEST)

quick: .venv/.has-dev
	$(PYTEST) -m "not slow"

# Qualtran brings over a hundred packages, so it gets an environment of its own.
test-qualtran: .venv-qualtran/.has-all
	.venv-qualtran/bin/python -m pytest tests/extras/test_qualtran.py

notebooks: .venv-qualtran/.has-all
	.venv-qualtran/bin/python tests/support/notebooks.py

lint: .venv/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Writes into the README, the docs and the notebooks what their code prints now.
docs: .venv/.has-dev .venv-qualtran/.has-all
	$(BIN)/python tests/support/manual.py
	.venv-qualtran/bin/python tests/support/notebooks.py --write

site: .venv/.has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site
	@echo 'Open build/site/index.html'

bench: .venv/.has-bench .venv/qrisp/.has-all
	$(BIN)/python benchmarks/compare.py
	$(BIN)/python benchmarks/oracles.py .venv/qrisp/bin/python
	$(BIN)/python benchmarks/rounds.py
	$(BIN)/python benchmarks/densities.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo 'qprob needs Python 3.11 or newer. Name one: make PYTHON=python3.12' >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.has-base: pyproject.toml | $(BIN)/python
	@echo 'Installing into .venv, which takes a minute or two the first time.'
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.has-dev .venv/.has-docs .venv/.has-bench: .venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ .venv/.has-base

# Qrisp pins its dependencies, so it gets an environment of its own too.
.venv/qrisp/.has-all: | $(BIN)/python
	$(PYTHON) -m venv .venv/qrisp
	.venv/qrisp/bin/python -m pip install --quiet "qrisp>=0.9,<0.10"
	@touch $@

.venv-qualtran/.has-all: pyproject.toml
	$(PYTHON) -m venv .venv-qualtran
	.venv-qualtran/bin/python -m pip install --quiet --editable ".[qualtran,rl]" \
		hypothesis ipykernel nbclient pytest
	@touch $@
