PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lint

demo: .venv/installed
	mkdir -p out
	$(BIN)/python examples/make_claims.py out/claims.csv
	$(BIN)/oddwalk score out/claims.csv -o out/scored.csv --report out/report.html
	$(BIN)/python examples/make_logins.py out/logins.csv
	$(BIN)/oddwalk score out/logins.csv --top 3 --report out/logins.html
	$(BIN)/oddwalk entities out/logins.csv --top 3 --report out/entities.html
	$(BIN)/oddwalk check out/claims.csv
	$(BIN)/python examples/make_orders.py out/orders.csv
	$(BIN)/oddwalk check out/orders.csv -o out/suspects.csv --report out/check.html

# Bytecode first: the tests start many processes, which may not be allowed to write it.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q src
	$(BIN)/python -m pytest -n 2 --dist loadfile

quick: .venv/installed-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile --quick -q

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[dev]'
	touch $@
