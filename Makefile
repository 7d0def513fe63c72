PYTHON ?= python3
BIN := .venv/bin
PYTEST := pytest -q -n 2
CASES := bidmc short apnea locust dynamic counts confounded locust-random few-subjects
BENCHMARKS := exact_information batched_fits subject_effects findings long_series long_recording formats
# In their order.
ALL_CHECKS := ci demo test-long slurm conda git-install lowest validation cases-by-snakemake against-release benchmarks ratios trials docs

.PHONY: $(ALL_CHECKS) check-all install test test-slow full-disk lint wheel cases designs traps scores memory schema pins

# $(call with_shared,COMMAND) runs a command that needs the reference material, or says why it does not.
with_shared = if [ -d ../shared ]; then $(1); else echo "../shared is absent, so $@ is skipped."; fi

# $(call environment,FOLDER,PIP_ARGUMENTS)
define environment
@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bitbeat needs Python 3.11 or later: make PYTHON=python3.11")'
@echo 'Building $(1), which takes a minute or two.'
$(PYTHON) -m venv $(1)
$(1)/bin/python -m pip install --quiet --disable-pip-version-check $(2)
touch $(1)/installed
endef

demo: install
	$(BIN)/bitbeat run config.yaml

test: install
	$(BIN)/$(PYTEST) --dist worksteal -m "not slow and not long"

# An editable install is not compiled. Where Python may not write bytecode, each job would then do it again.
install: .venv/installed
	@$(BIN)/python -m compileall -q src

.venv/installed: pyproject.toml constraints.txt
	$(call environment,.venv,-c constraints.txt -e '.[dev]')

# What .ci/run adds to `make test`.

# The tests of one file share a costly run, so they stay on one worker.
test-slow: install
	$(BIN)/$(PYTEST) --dist loadfile -m "slow and not long"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

wheel:
	.ci/installed wheel

cases: $(CASES:%=case-%) designs

case-%: install
	@$(call with_shared,PATH="$(CURDIR)/$(BIN):$$PATH" BITBEAT=tests/one_process.py python ../shared/check $*)

designs: install
	@$(call with_shared,PATH="$(CURDIR)/$(BIN):$$PATH" BITBEAT=tests/one_process.py python ../shared/check ../shared/designs/*)

traps: install
	@$(call with_shared,PATH="$(CURDIR)/$(BIN):$$PATH" BITBEAT=tests/one_process.py python ../shared/try-traps)

scores: install
	@$(call with_shared,$(BIN)/python ../shared/score beats | awk '{ print } END { exit !($$1 == "F1" && $$2 >= 0.997) }')
	@$(call with_shared,$(BIN)/python ../shared/score breaths | awk '{ print } END { exit !($$1 == "error" && $$2 <= 0.2 && $$4 >= 0.95) }')
	@$(call with_shared,PATH="$(CURDIR)/$(BIN):$$PATH" BITBEAT=tests/one_process.py python ../shared/score-steps)

# Every check. One that fails does not stop the others.

check-all:
	$(MAKE) --keep-going --jobs 1 $(ALL_CHECKS)

ci:
	.ci/run

test-long: install
	$(BIN)/$(PYTEST) --dist loadfile -m long

# One of the long tests. It needs root, to mount a small disk.
full-disk: install
	$(BIN)/pytest -q tests/reruns -k disk

slurm: install
	.ci/debian-packages bindfs iproute2 munge procps slurm-client slurmctld slurmd
	.ci/installed slurm

# Needs micromamba.
conda:
	.ci/installed conda

git-install:
	.ci/installed git

lowest: .venv-lowest/installed
	@.venv-lowest/bin/python -m compileall -q src
	.venv-lowest/bin/$(PYTEST) --dist loadfile -m "not long"

.venv-lowest/installed: pyproject.toml .ci/lowest_versions.py
	mkdir -p .venv-lowest
	$(PYTHON) .ci/lowest_versions.py > .venv-lowest/requirements.txt
	$(call environment,.venv-lowest,-r .venv-lowest/requirements.txt -e .)

validation: install
	$(BIN)/snakemake validation --cores 2 --quiet rules progress
	awk '/^target,/ { met += /,met,/; missed += /,missed,/ } END { exit missed || !met }' reports/validation/results.csv

cases-by-snakemake: install
	@$(call with_shared,$(BIN)/python ../shared/check $(CASES))

against-release: install
	@$(call with_shared,$(BIN)/python ../shared/against-release)

# Their limits are on ratios of times, so they need idle cores.
benchmarks: install
	@failed=0; for name in $(BENCHMARKS); do echo "$$name"; $(BIN)/python benchmarks/$$name.py || failed=1; done; exit $$failed
	@$(call with_shared,$(BIN)/python benchmarks/marginal_fit.py)

ratios: install
	$(BIN)/python benchmarks/cohort/ratios.py

# It takes hours, so it is no part of check-all.
memory: install
	$(BIN)/python benchmarks/memory.py

trials: install
	@$(call with_shared,$(BIN)/python ../shared/trials)

# Generated files.

schema: install
	$(BIN)/python -m bitbeat.study.schema > workflow/schemas/study.schema.json

# The manual, as site/index.html.
docs: install
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[docs]'
	$(BIN)/python -m bitbeat.report.dictionary docs/results.md
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --quiet

# Needs uv. The pins hold no URL, so they work with any mirror.
pins:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-annotate --no-header pyproject.toml -o constraints.txt
