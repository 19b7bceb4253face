# Each target sets up .venv for itself, from Python 3.11 to 3.14 and PyPI alone.
# PYTHON chooses the interpreter. ARGS goes to the target's command: make test ARGS="-k sqlite"

VENV ?= .venv
# The tests mostly wait for servers, so this may be more than the cores.
JOBS ?= 3
SEED ?= 1
BIN := $(VENV)/bin
PYTHONS := python3 python3.14 python3.13 python3.12 python3.11

.PHONY: help demo test faults bench lint constraints

help:
	@echo "make demo         run the whole pipeline on a simulated fleet"
	@echo "make test         run the tests; those whose server is not installed are skipped"
	@echo "make faults       run the long fault suite; SEED=2 gives other faults"
	@echo "make bench        measure each speed target; ARGS=thermal runs one benchmark"
	@echo "make lint         check style and types"
	@echo "make constraints  pin the dependencies after a change to pyproject.toml"

demo: $(VENV)/has-demo
	@$(BIN)/topoil demo $(ARGS)

test: $(VENV)/has-dev
	$(BIN)/pytest --numprocesses $(JOBS) --dist worksteal $(ARGS)

faults: $(VENV)/has-dev
	$(BIN)/python deploy/services.py fetch
	TOPOIL_TEST_FAULTS=long TOPOIL_TEST_SEED=$(SEED) TOPOIL_TEST_REQUIRE_SERVICES=1 \
		$(BIN)/pytest tests/faults --numprocesses $(JOBS) --durations 3 -rP $(ARGS)

bench: $(VENV)/has-bench
	@$(BIN)/python deploy/services.py fetch >&2 || echo "Going on without the servers." >&2
	@$(BIN)/python -m benchmarks $(ARGS)

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

constraints: | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-annotate --no-header --output-file constraints.txt

# Set-up speaks on standard error, so that `make demo ARGS=--json` prints only JSON.
$(VENV)/has-bench $(VENV)/has-demo $(VENV)/has-dev: $(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing topoil[$*] into $(VENV). The first time takes a minute or two." >&2
	@$(BIN)/pip install --quiet --disable-pip-version-check \
		--constraint constraints.txt --editable ".[$*]" >&2
	@$(BIN)/python -m topoil.processors.warmup
	@touch $@

# The first Python that will work, or else why each will not. One that PYTHON names is always used.
$(BIN)/pip:
	@chosen="$(PYTHON)"; faults=""; \
	if [ -n "$$chosen" ]; then \
		fault=$$($$chosen deploy/python_faults.py 2>&1) || echo "$$chosen may not work: $$fault" >&2; \
	else for python in $(PYTHONS); do \
		command -v $$python >/dev/null || continue; \
		fault=$$($$python deploy/python_faults.py 2>&1) && chosen=$$python && break; \
		faults="$$faults\n  $$python: $$fault"; \
	done; fi; \
	if [ -z "$$chosen" ]; then \
		printf "Found no Python that topoil installs on.%b\n" "$$faults" >&2; \
		echo "It needs CPython 3.11 to 3.14, on Linux or Apple Silicon. PYTHON=PATH names one." >&2; \
		exit 1; \
	fi; \
	$$chosen -m venv $(VENV) >&2
