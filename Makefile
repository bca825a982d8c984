# Each target creates .venv and installs what it needs. Choose the interpreter with PYTHON=...
PYTHON ?= python3
BIN := .venv/bin
# A worker for each core, so one thread for each worker.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n logical --maxprocesses 8 --dist worksteal

CPP := $(wildcard qprob/native/src/*.cpp)
HEADERS := $(wildcard qprob/native/src/*.h)
# Installing builds the kernels, so an environment is out of date when one of these changes.
BUILD_INPUTS := pyproject.toml setup.cfg setup.py $(CPP) $(HEADERS)
WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wformat=2 -Wnon-virtual-dtor -Wold-style-cast \
	-Wundef -Wvla -Werror
SANITISE := -fsanitize=address,undefined -fno-sanitize-recover=all

.PHONY: demo test quick test-sanitised test-lowest test-qualtran notebooks lint docs site bench

demo: .venv/.has-base
	$(BIN)/qprob compile examples/specs/q-row.toml --device willow
	$(BIN)/qprob run examples/specs/q-row.toml --device willow --repetitions 100000 --seed 1

test: .venv/.has-dev
	$(PYTEST)

quick: .venv/.has-dev
	$(PYTEST) -m "not slow"

# The kernels' tests, on a copy of qprob that checks every access. It needs GCC on Linux. Python
# itself is not built so, which is why the libraries are preloaded and leaks are not reported.
test-sanitised: .venv/.has-dev
	rm -rf build/sanitised
	QPROB_KERNELS=native CXXFLAGS="-O1 -g1 -D_GLIBCXX_ASSERTIONS $(SANITISE)" LDFLAGS="$(SANITISE)" \
		$(BIN)/python setup.py --quiet build --build-base build/sanitised --build-lib build/sanitised/lib
	QPROB_KERNELS=native PYTHONPATH=build/sanitised/lib ASAN_OPTIONS=detect_leaks=0 OMP_NUM_THREADS=1 \
		LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
		$(BIN)/python -P -m pytest --capture=sys tests/qprob/native

# A smoke test on the lowest declared version of each dependency. The compiler is hidden from this
# install, which is quicker and tries the fallback too.
test-lowest: .venv/.has-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/python .ci/lowest.py > .venv/lowest/pins.txt
	$(BIN)/uv pip install --quiet --python .venv/lowest --requirements .venv/lowest/pins.txt \
		hypothesis pytest
	QPROB_KERNELS= CC=false CXX=false \
		$(BIN)/uv pip install --quiet --python .venv/lowest --no-build-isolation .
	QPROB_KERNELS= OMP_NUM_THREADS=1 .venv/lowest/bin/python -P -m pytest tests/extras/test_smoke.py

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
	$(BIN)/clang-format --dry-run --Werror $(CPP) $(HEADERS)
	$(CXX) -std=c++17 -fvisibility=hidden -fsyntax-only $(WARNINGS) \
		$$($(BIN)/python -m pybind11 --includes | sed -E 's/(^| )-I/\1-isystem/g') $(CPP)

# Writes into the README, the docs and the notebooks what their code prints now.
docs: .venv/.has-dev .venv-qualtran/.has-all
	$(BIN)/python tests/support/manual.py
	.venv-qualtran/bin/python tests/support/notebooks.py --write

site: .venv/.has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site
	@echo 'Open build/site/index.html'

bench: .venv/.has-bench .venv/qrisp/.has-all
	$(BIN)/python benchmarks/compare.py
	$(BIN)/python benchmarks/compile_time.py
	$(BIN)/python benchmarks/oracles.py .venv/qrisp/bin/python
	$(BIN)/python benchmarks/rounds.py
	$(BIN)/python benchmarks/densities.py
	$(BIN)/python benchmarks/priors.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo 'qprob needs Python 3.11 or newer. Name one: make PYTHON=python3.12' >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.has-base: $(BUILD_INPUTS) | $(BIN)/python
	@echo 'Installing into .venv, which takes a minute or two the first time.'
	$(BIN)/python -m pip install --quiet --editable .
	@$(BIN)/qprob --version
	@touch $@

.venv/.has-dev .venv/.has-docs .venv/.has-bench: .venv/.has-%: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@$(BIN)/qprob --version
	@touch $@ .venv/.has-base

# Qrisp pins its dependencies, so it gets an environment of its own too.
.venv/qrisp/.has-all: | $(BIN)/python
	$(PYTHON) -m venv .venv/qrisp
	.venv/qrisp/bin/python -m pip install --quiet "qrisp>=0.9,<0.10"
	@touch $@

.venv-qualtran/.has-all: $(BUILD_INPUTS)
	$(PYTHON) -m venv .venv-qualtran
	.venv-qualtran/bin/python -m pip install --quiet --editable ".[qualtran,rl]" \
		hypothesis ipykernel nbclient pytest
	@touch $@
