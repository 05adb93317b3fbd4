# Needs Python 3.11 or later. All else goes into .tools and .venv, at the versions of uv.lock.
PYTHON ?= python3
UV_VERSION := 0.13.15
UV := .tools/uv-$(UV_VERSION)/bin/uv
RUN := $(UV) run --frozen
NODE_MODULES := $(if $(shell command -v npm),tests/node/node_modules/.package-lock.json)
# The tests start the command hundreds of times, and each start would compile it anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test lint bench wheel

demo: $(UV)  ## Run the service against simulated substations (ARGS="--port 8080")
	$(RUN) --no-dev platewatch demo $(ARGS)

install: $(UV)  ## Put the platewatch command into .venv/bin
	$(UV) sync --frozen --no-dev --inexact

test: $(UV) $(NODE_MODULES)  ## Run the tests (ARGS="-k mqtt")
	$(RUN) pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: $(UV)  ## Check the lock file, style, types and layers
	$(UV) lock --check
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) lint-imports

bench: $(UV)  ## Measure speed beside the baselines (ARGS="city" for one benchmark)
	$(RUN) python -m tests.benchmarks $(ARGS)

wheel: $(UV)  ## Build dist/*.whl
	$(UV) build --wheel --clear

# Debian's Python lacks venv, or pip, until it is asked for; either will do.
$(UV):
	$(PYTHON) -m venv .tools/uv-$(UV_VERSION) \
		&& .tools/uv-$(UV_VERSION)/bin/pip install --quiet uv==$(UV_VERSION) \
		|| $(PYTHON) -m pip install --quiet --upgrade --target .tools/uv-$(UV_VERSION) uv==$(UV_VERSION)

tests/node/node_modules/.package-lock.json: tests/node/package-lock.json
	npm ci --prefix tests/node --ignore-scripts
