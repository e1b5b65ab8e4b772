PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench browser

demo: .venv/installed
	$(BIN)/hil run HM8250A --sim --serial DEMO

test: .venv/installed
	$(BIN)/pytest -n auto --dist worksteal -rfEs

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

bench: .venv/installed
	$(BIN)/python -m benchmarks

# For the tests of the operator's page, on Debian.
browser:
	@if ! command -v "$${HIL_CHROMIUM:-chromium}" >/dev/null || [ -z "$$(fc-list :lang=zh 2>/dev/null)" ]; then \
		apt="env DEBIAN_FRONTEND=noninteractive apt-get -qq"; [ "$$(id -u)" = 0 ] || apt="sudo $$apt"; \
		$$apt update && $$apt install --yes --no-install-recommends chromium fontconfig fonts-noto-cjk; \
	fi

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hil needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
