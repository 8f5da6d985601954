# Each target installs what it needs into $(VENV). For another Python, give it its own:
#   make test PYTHON=python3.12 VENV=.venv312
PYTHON ?= python3
VENV ?= .venv
# Further arguments for the command, as in `make serve ARGS="--port 9000"`.
ARGS ?=

BIN := $(VENV)/bin
SOURCE := rahmc rahmc_core rahmc_platform workers service clients
SHIPPED := rahmc rahmc_core rahmc_platform rahmc_workers rahmc_service rahmc_client
ON_TWO_CORES := -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: help demo serve test test-docs test-cluster test-lowest lint paper-quick constraints
.DELETE_ON_ERROR:

help:
	@awk -F':.*## ' '/^[a-z-]+:.*## / {printf "make %-14s%s\n", $$1, $$2}' Makefile

demo: $(VENV)/has-base ## sample the galaxy velocities through the service, and print the summary
	$(BIN)/rahmc run examples/galaxies.yaml --data examples/galaxies.csv \
		-o galaxies.nc --plot galaxies.png --force $(ARGS)

serve: $(VENV)/has-base ## run the service and its web page at http://127.0.0.1:8000
	$(BIN)/rahmc serve $(ARGS)

test: $(VENV)/has-test ## run the tests; those of the web page need `chromium` on PATH
	$(BIN)/pytest $(ON_TWO_CORES) $(ARGS)

test-docs: $(VENV)/has-test ## run the examples, the docs' code, long jobs, and other installs
	$(BIN)/pytest -m slow $(ON_TWO_CORES) $(ARGS)

test-cluster: $(VENV)/has-test ## run a Ray cluster in network namespaces; needs Linux and root
	$(BIN)/pytest -m cluster tests/cluster $(ARGS)

test-lowest: $(BIN)/uv ## try the oldest versions that pyproject.toml allows
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/lowest
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(VENV)/lowest \
		--resolution lowest-direct -e '.[numpyro,pymc,stan]' 'pytest>=8.3'
	$(VENV)/lowest/bin/pytest -m slow tests/docs/test_smoke.py $(ARGS)

lint: $(addprefix $(VENV)/has-,test benchmarks lint) ## check style, types and imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin $(SHIPPED:%=-p %)
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 $(SHIPPED:%=-p %)
	$(BIN)/lint-imports

paper-quick: $(VENV)/has-benchmarks ## reproduce the paper's experiments in small
	$(BIN)/python -m benchmarks.paper --quick $(ARGS)

constraints: $(BIN)/uv ## pin the newest versions, for every supported Python
	head -n 1 constraints.txt > $(VENV)/constraints.new
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate >> $(VENV)/constraints.new
	mv $(VENV)/constraints.new constraints.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "rahmc needs Python 3.11 or later: name one, as in PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt uv

# uv is several times as quick as pip, but does not read pip's settings for a private mirror.
# Without bytecode, every import costs three times as much where PYTHONDONTWRITEBYTECODE is set.
$(VENV)/has-%: WANTED = -c constraints.txt -e '.$(if $(filter base,$*),,[$*])'
$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python $(WANTED) || \
		$(BIN)/python -m pip install --quiet $(WANTED)
	$(BIN)/python -m compileall -q $(SOURCE)
	touch $@
