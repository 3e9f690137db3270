PYTHON ?= python3
HA_BASE ?= python3.13
BIN := .venv/bin

.PHONY: demo app test test-ha test-systemd lint bench soak generated

# make demo ARGS="--broker homeassistant.local"
demo: .venv/demo.stamp
	@$(BIN)/rio-gateway demo $(ARGS)

# The Home Assistant app, in dist/rio_gateway.
app:
	@deploy/home-assistant/assemble dist

test: .venv/dev.stamp
	@scripts/need mosquitto:mosquitto openssl:openssl
	@$(BIN)/python -m compileall -q gateway  # where Python may not write its cache, each process would compile anew
	$(BIN)/pytest -q -rs -n 4 --dist worksteal $(ARGS)

# Home Assistant needs a later Python than the gateway does: make test-ha HA_BASE=python3.13
test-ha: .venv/dev.stamp $(if $(HA_PYTHON),,.venv-ha/stamp)
	@scripts/need mosquitto:mosquitto
	HA_PYTHON="$(or $(HA_PYTHON),.venv-ha/bin/python)" $(BIN)/pytest -q -m home_assistant

# The README's steps under a real systemd, in a container. The first run builds a Debian tree in .cache/systemd.
test-systemd: | $(BIN)/pip
	@scripts/need debootstrap:debootstrap systemd-nspawn:systemd-container
	tests/systemd/run $(BIN)/python

bench: .venv/dev.stamp .venv-bench/stamp
	@scripts/need mosquitto:mosquitto
	$(BIN)/python -m benchmarks.speed --modbus2mqtt .venv-bench/bin/modbus2mqtt
	$(BIN)/python -m benchmarks.buttons
	$(BIN)/python -m benchmarks.growth
	@[ "$$(uname -m)" != x86_64 ] || scripts/need qemu-x86_64-static:qemu-user-static
	$(BIN)/python -m benchmarks.slow
	$(BIN)/python -m benchmarks.wear

soak: .venv/dev.stamp
	@scripts/need mosquitto:mosquitto
	$(BIN)/python -m benchmarks.soak $(ARGS)

generated: .venv/dev.stamp
	$(BIN)/rio-gateway schema > config/schema.json
	sed -i '/^<!-- generated/q' docs/modules.md
	{ echo; $(BIN)/rio-gateway models --markdown; } >> docs/modules.md
	sed -i '/^<!-- generated/q' docs/library.md
	{ echo; $(BIN)/rio-gateway models --library --markdown; } >> docs/library.md

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || scripts/need ensurepip:python3-venv
	$(PYTHON) -m venv .venv

.venv/demo.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[demo]'
	@touch $@

.venv/dev.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[demo,dev]'
	@touch $@

.venv-ha/stamp:
	$(HA_BASE) -m venv .venv-ha
	.venv-ha/bin/python tests/home_assistant/install.py
	@touch $@

# modbus2mqtt asks for the wrong serial package, and fails on pymodbus 3.10 and later.
.venv-bench/stamp:
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install -q --no-deps modbus2mqtt 'pymodbus<3.10' pyserial paho-mqtt
	@touch $@
