PYTHON ?= python3
RESOLUTION ?= highest
UV := $(or $(shell command -v uv 2>/dev/null),.tools/bin/uv)

.PHONY: demo test test-windows lint bench wheel-demo

demo: | $(UV)
	$(UV) run pumpflow demo

test: | $(UV)
	$(UV) run pytest -n 2

test-windows: | $(UV)
	UV=$(UV) tests/windows/wine.sh -m pytest -n 2 -p no:cacheprovider

lint: | $(UV)
	$(UV) run ruff check .
	$(UV) run ruff format --check .
	$(UV) run mypy
	$(UV) run lint-imports

bench: | $(UV)
	$(UV) run python benchmarks/run.py

# The demo as a user of the package has it: from a wheel, outside the checkout, with the Python that is named.
# RESOLUTION=lowest-direct takes the lowest version of each dependency that pyproject.toml allows.
wheel-demo: | $(UV)
	set -e; folder=$$(mktemp -d); trap 'rm -rf "$$folder"' EXIT; \
	$(UV) build --quiet --out-dir "$$folder"; \
	$(UV) pip compile --quiet --python $(PYTHON) --resolution $(RESOLUTION) pyproject.toml >"$$folder/versions.txt"; \
	cd "$$folder"; PREFECT_HOME="$$folder/prefect" $(abspath $(UV)) run --quiet --no-project --python $(PYTHON) --with-requirements versions.txt --with ./*.whl pumpflow demo; \
	test -s pumpflow-demo/out/S13.html

# Debian's Python has pip or venv only as separate packages, so either will do.
.tools/bin/uv:
	$(PYTHON) -m pip install --quiet --target .tools uv || \
		($(PYTHON) -m venv .tools && .tools/bin/python -m pip install --quiet uv)
