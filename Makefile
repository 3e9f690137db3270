PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

# make demo ARGS="--broker homeassistant.local"
demo: .venv/demo.stamp
	@$(BIN)/rio-gateway demo $(ARGS)

test: .venv/dev.stamp
	@scripts/need mosquitto:mosquitto openssl:openssl
	$(BIN)/pytest -q -n 4 $(ARGS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/demo.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[demo]'
	@touch $@

.venv/dev.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[demo,dev]'
	@touch $@
