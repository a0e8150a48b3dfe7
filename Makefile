# Each target first sets up what it needs in .venv; all it takes is Python 3.11+ and a C compiler.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
COMPILED := $(shell find src -name '*.pyx' -o -name '*.pxd' -o -name '*.c' -o -name '*.h')

.PHONY: demo test lint docs bench clean

demo: .venv/built
	$(BIN)/python -m benchmarks.demo

test: .venv/with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist loadfile

lint: .venv/with-test .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/with-docs
	$(BIN)/mkdocs build --strict

bench: .venv/with-bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv build dist site src/*.egg-info
	find src -name '*.so' -delete

.venv/built: pyproject.toml setup.py $(COMPILED)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# pip would compile the package again to install an extra, so ask for the extra's packages alone.
.venv/with-%: .venv/built
	$(BIN)/python .ci/requirements.py $* > $@.txt
	$(BIN)/python -m pip install --quiet --no-compile --requirement $@.txt
	touch $@
