PYTHON ?= python3
BIN := .venv/bin

.PHONY: install run test test-commands test-versions lint docs bench

install: .venv/installed

run: .venv/installed
	$(BIN)/flexgym compare north-south

# With bytecode, the processes that tests start need not compile FlexGym again.
PYTEST := OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 2 --dist worksteal

test: .venv/installed
	$(PYTEST) -m "not commands"

test-commands: .venv/installed
	$(PYTEST) -m commands tests/manual

test-versions: .venv/installed
	$(BIN)/pip install -q uv
	PATH="$(abspath $(BIN)):$$PATH" bash .ci/versions

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "Open site/index.html. Its search needs a server: $(BIN)/mkdocs serve"

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e ".[train,data,cluster,dev]"
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/pip install -q -c constraints.txt -e ".[$*]"
	touch $@
