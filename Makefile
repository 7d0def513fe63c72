PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test install lint schema docs pins

demo: install
	$(BIN)/bitbeat run config.yaml

test: install
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow and not long"

install: .venv/installed

# An editable install is not compiled. Where Python may not write bytecode, each job would then do it again.
.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bitbeat needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo 'Building .venv, which takes a minute or two.'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	$(BIN)/python -m compileall -q src
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

schema: install
	$(BIN)/python -m bitbeat.study.schema > workflow/schemas/study.schema.json

docs: install
	$(BIN)/python -m bitbeat.report.dictionary docs/results.md

# Needs uv. The pins hold no URL, so they work with any mirror.
pins:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-annotate --no-header pyproject.toml -o constraints.txt
