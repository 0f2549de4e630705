PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
FOLDERS = signals chain analysis instruments compensation validation report jobs cli

.PHONY: demo test lint types docs bench figures

demo: $(VENV)/.has-core
	$(BIN)/holterbench demo -o out --force

# Many tests start a process, which would compile the source afresh where Python writes no bytecode.
test: $(VENV)/.has-test
	$(BIN)/python -m compileall -q $(FOLDERS)
	$(BIN)/python -m pytest -q -n auto --dist worksteal

lint: $(VENV)/.has-lint types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd build/types && PYTHONPATH=. $(abspath $(BIN))/lint-imports --no-cache --no-logo ../../pyproject.toml

types: $(VENV)/.has-lint build/types
	MYPYPATH=build/types $(BIN)/mypy -p holterbench

docs: $(VENV)/.has-docs build/types
	$(BIN)/python -m mkdocs build

# Tools that read the source do not follow setup.py's package_dir: mypy would check nothing.
build/types: Makefile
	mkdir -p build/types/holterbench
	for folder in $(FOLDERS); do ln -sfn ../../../$$folder build/types/holterbench/$$folder; done
	ln -sf ../../../front/__init__.py ../../../front/__init__.pyi build/types/holterbench
	touch $@

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks.speed

figures: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks

# "core" is the package alone; any other name is one of its extras.
$(VENV)/.has-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".$(if $(filter core,$*),,[$*])"
	touch $@
