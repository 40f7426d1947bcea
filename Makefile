# Each target sets up what it needs in .venv. It takes Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo ocr quick test lint integration wheel bundle windows bench clean

demo: .venv/.product
	@$(BIN)/syncsearch demo $(if $(FOLDER),"$$FOLDER")

ocr: .venv/.tools
	$(PIP) -e '.[ocr]'

quick: .venv/.tools
	$(BIN)/pytest -q -n auto --maxprocesses 4 --quick

# Skips the tests of OCR until `make ocr` has installed it.
test: .venv/.tools
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32
	$(BIN)/mypy --platform darwin
	$(BIN)/lint-imports

integration: .venv/.tools
	PATH="$(CURDIR)/$(BIN):$$PATH" tests/integration/run

wheel: .venv/.tools
	packaging/check-wheel

bundle: .venv/.tools
	packaging/build
	packaging/check-bundle

windows: $(BIN)/python
	PATH="$(CURDIR)/$(BIN):$$PATH" packaging/wine $(ARGS)

bench: .venv/.product
	$(BIN)/python -m compileall -q syncsearch # as an installed wheel is
	PATH="$(CURDIR)/$(BIN):$$PATH" python -m benchmarks $(ARGS)

clean:
	rm -rf .venv .cache build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "This needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e .
	@touch $@

.venv/.tools: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e '.[gui,mount,dev]'
	@touch $@ .venv/.product
