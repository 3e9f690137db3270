# The system's Python, if it will do: install.sh uses that one, and it is faster than most that are built by hand.
PYTHON ?= $(shell /usr/bin/python3 -c 'import ensurepip, tomllib' 2>/dev/null && echo /usr/bin/python3 || echo python3)
HA_BASE ?= python3.13
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
BIN := $(VENV)/bin
BIOME := @biomejs/biome@2.6.11
AXE := axe-core@4.14.1
UV := uv==0.13.15

.PHONY: demo app test test-lowest test-ha test-systemd axe lint bench soak generated constraints
.DELETE_ON_ERROR:

# make demo ARGS="--broker homeassistant.local"
demo: $(VENV)/demo.stamp
	@$(BIN)/rio-gateway demo $(ARGS)

# The Home Assistant app repository, in dist. The app itself is dist/rio_gateway.
app:
	@deploy/home-assistant/assemble dist

# Another Python needs an environment of its own: make test PYTHON=python3.14 VENV=.venv-3.14
test: $(VENV)/dev.stamp
	@scripts/need mosquitto:mosquitto openssl:openssl
	@$(BIN)/python -m compileall -q gateway  # where Python may not write its cache, each process would compile anew
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -rs -n 5 --maxschedchunk 1 $(ARGS)

# With this, the tests in Chromium also check each view's accessibility.
axe:
	@scripts/need npm:npm
	npm install --silent --no-audit --no-fund --prefix .cache/axe $(AXE)

# The suite on the lowest versions that pyproject.toml allows. Use Python 3.11, for which they all have wheels.
test-lowest:
	$(MAKE) test VENV=.venv-lowest CONSTRAINTS=.cache/lowest.txt

# Home Assistant needs a later Python than the gateway does: make test-ha HA_BASE=python3.13
test-ha: $(VENV)/dev.stamp $(if $(HA_PYTHON),,.venv-ha/stamp)
	@scripts/need mosquitto:mosquitto
	HA_PYTHON="$(or $(HA_PYTHON),.venv-ha/bin/python)" $(BIN)/pytest -q -m home_assistant

# The manual's steps under a real systemd, in a container. The first run builds a Debian tree in .cache/systemd.
test-systemd: | $(BIN)/pip
	@scripts/need debootstrap:debootstrap systemd-nspawn:systemd-container
	tests/systemd/run $(BIN)/python

bench: $(VENV)/dev.stamp .venv-bench/stamp
	@scripts/need mosquitto:mosquitto
	$(BIN)/python -m benchmarks.speed --modbus2mqtt .venv-bench/bin/modbus2mqtt
	$(BIN)/python -m benchmarks.scene
	$(BIN)/python -m benchmarks.buttons
	$(BIN)/python -m benchmarks.growth
	@[ "$$(uname -m)" != x86_64 ] || scripts/need qemu-x86_64-static:qemu-user-static
	$(BIN)/python -m benchmarks.slow
	$(BIN)/python -m benchmarks.wear

soak: $(VENV)/dev.stamp
	@scripts/need mosquitto:mosquitto
	$(BIN)/python -m benchmarks.soak $(ARGS)

generated: $(VENV)/dev.stamp
	$(BIN)/rio-gateway schema > config/schema.json
	sed -i '/^<!-- generated/q' docs/commands.md
	{ echo; $(BIN)/python -m gateway.cli.reference; } >> docs/commands.md
	sed -i '/^<!-- generated/q' docs/modules.md
	{ echo; $(BIN)/rio-gateway models --markdown; } >> docs/modules.md
	sed -i '/^<!-- generated/q' docs/library.md
	{ echo; $(BIN)/rio-gateway models --library --markdown; } >> docs/library.md

# Keeps each pin that still fits. To move them: make constraints ARGS=--upgrade, or ARGS="--upgrade-package NAME"
constraints: .venv-uv/stamp
	.venv-uv/bin/uv pip compile -q pyproject.toml --all-extras --universal --python-version 3.11 --no-annotate \
		--custom-compile-command 'make constraints' --output-file constraints.txt $(ARGS)

lint: $(VENV)/dev.stamp
	@scripts/need npx:npm
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	npx --yes $(BIOME) lint --error-on-warnings

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || scripts/need ensurepip:python3-venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/demo.stamp: pyproject.toml $(CONSTRAINTS) | $(BIN)/pip
	$(BIN)/pip install -q -c $(CONSTRAINTS) -e '.[demo]'
	@touch $@

$(VENV)/dev.stamp: pyproject.toml $(CONSTRAINTS) | $(BIN)/pip
	$(BIN)/pip install -q -c $(CONSTRAINTS) -e '.[demo,dev]'
	@touch $@

.cache/lowest.txt: pyproject.toml scripts/lowest | $(BIN)/pip
	@mkdir -p $(@D)
	$(BIN)/python scripts/lowest > $@

.venv-uv/stamp: Makefile
	$(PYTHON) -m venv .venv-uv
	.venv-uv/bin/pip install -q $(UV)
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
