PYTHON ?= python3
UV := $(or $(shell command -v uv 2>/dev/null),.tools/bin/uv)

.PHONY: demo test lint bench

demo: | $(UV)
	$(UV) run pumpflow demo

test: | $(UV)
	$(UV) run pytest -n 2

lint: | $(UV)
	$(UV) run ruff check .
	$(UV) run ruff format --check .
	$(UV) run mypy
	$(UV) run lint-imports

bench: | $(UV)
	$(UV) run python benchmarks/run.py

# Debian's Python has pip or venv only as separate packages, so either will do.
.tools/bin/uv:
	$(PYTHON) -m pip install --quiet --target .tools uv || \
		($(PYTHON) -m venv .tools && .tools/bin/python -m pip install --quiet uv)
