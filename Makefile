# Needs only Python 3.11 or newer. To choose the interpreter: make demo PYTHON=/path/to/python
# The default is the first of these that works, which favours the versions that the lock is for.
PYTHON ?= python3.11 python3.12 python3.13 python3 python
BIN := .venv/bin
# Python compiles the few modules that are used, which is much faster than pip compiling them all.
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4
# .venv stops working when its interpreter is removed, or when the checkout is moved.
STALE := $(shell [ -x $(BIN)/python ] && pwd -P | cmp -s - .venv/installed || echo stale)

.PHONY: demo test lint bench integrations stale

demo: .venv/installed
	$(BIN)/storage-env demo

test: .venv/installed
	$(PYTEST) --dist worksteal

lint: .venv/installed
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

bench: .venv/installed
	$(INSTALL) --requirement requirements/bench.txt
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks

integrations: .venv/installed
	$(PYTEST) --dist loadfile -rs -k "$(ONLY)" tests/integrations

# An interrupted pip can leave a package that looks installed and is not, so the folder is marked
# "unfinished" meanwhile, and made anew if that mark is found. A working .venv of yours is kept.
.venv/installed: requirements/lock.txt pyproject.toml $(STALE)
	@if [ -e .venv/unfinished ] || ! $(BIN)/python -c "import pip, tomllib" 2>/dev/null; then \
	    for python in $(PYTHON) ""; do \
	        "$$python" -c "import sys; sys.exit(sys.version_info < (3, 11))" 2>/dev/null && break; \
	    done; \
	    if [ -z "$$python" ]; then \
	        echo "storage-env needs Python 3.11 or newer, and found none among: $(PYTHON)" >&2; \
	        echo "Install one, or name it: make $(MAKECMDGOALS) PYTHON=/path/to/python3.11" >&2; \
	        exit 1; \
	    fi; \
	    echo "Creating .venv with $$("$$python" --version)"; \
	    rm -rf .venv && mkdir .venv && touch .venv/unfinished && "$$python" -m venv .venv; \
	fi
	@echo "Installing the tested versions into .venv. The first time, this takes a few minutes."
	$(INSTALL) --requirement requirements/lock.txt
	$(INSTALL) --no-build-isolation --editable ".[train]"
	@rm -f .venv/unfinished && pwd -P > $@
