PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
LOOP := $(wildcard orchestrator/compiled/*.[ch]) setup.py
# Compiling only the modules that are used saves much of an install.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo example test test-all test-image lint bench conformance pins tools

demo: .venv/installed
	$(BIN)/cosim run soil-cell/pid
	@echo
	$(BIN)/cosim run brine-heater/split-fuzzy

# An omc on PATH is used. Otherwise OpenModelica is installed into .cache.
example: .venv/installed
	@command -v omc >/dev/null || { \
	  echo "Setting up OpenModelica." && $(PIP) install -c constraints.txt py-rattler && \
	  prefix=$$($(BIN)/python -m tools.conda openmodelica) && PATH=$$PATH:$$prefix/bin; } && \
	$(BIN)/cosim run examples/modelica

test test-all: tools .venv/developed
	$(BIN)/python -m tools.conda openmodelica
	$(BIN)/pytest -q -n 2 --dist loadgroup $(if $(filter test-all,$@),--all)

# debootstrap and buildah's chroot need root.
test-image: .venv/developed
	@missing="$$(command -v buildah >/dev/null || echo buildah) \
	  $$(test -e /usr/sbin/debootstrap || echo debootstrap) \
	  $$(command -v curl >/dev/null || echo curl) \
	  $$(command -v ip >/dev/null || echo iproute2)"; \
	if [ -n "$$(echo $$missing)" ]; then \
	  $(SUDO) apt-get update -qq && $(SUDO) apt-get install -y -qq $$missing >/dev/null; \
	fi
	$(SUDO) $(BIN)/python -B tests/image/building.py $(BUILD)
	$(SUDO) $(BIN)/python -B -m pytest -q -p no:cacheprovider tests/image/check_image.py

lint: .venv/developed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The peers have their own environment, so that `make pins` does not take them for ours.
bench: tools .venv/developed
	test -e .cache/peers/bin/pip || $(PYTHON) -m venv .cache/peers
	.cache/peers/bin/pip --quiet --disable-pip-version-check install -r benchmarks/peers.txt
	@missing="$$(command -v cc >/dev/null || echo gcc libc6-dev) \
	  $$(/sbin/ldconfig -p | grep -q libtbb.so.12 || echo libtbb12)"; \
	if [ -n "$$(echo $$missing)" ]; then \
	  $(SUDO) apt-get update -qq && $(SUDO) apt-get install -y -qq $$missing >/dev/null; \
	fi
	$(BIN)/python -m benchmarks

conformance: .venv/developed
	$(BIN)/python -m tools.conda openmodelica pyfmi
	$(BIN)/python -m benchmarks.conformance

pins: .venv/developed
	$(PIP) install --upgrade --upgrade-strategy eager -e '.[dev]'
	sed -i '2,$$d' constraints.txt
	$(BIN)/python -m pip freeze --exclude-editable >> constraints.txt

# The tests compile small FMUs, open reports in a browser, and run a controller in JavaScript.
tools:
	@missing="$$(command -v cc >/dev/null || echo gcc libc6-dev) \
	  $$(command -v chromium >/dev/null || echo chromium) \
	  $$(command -v npm >/dev/null || echo nodejs npm)"; \
	if [ -n "$$(echo $$missing)" ]; then \
	  $(SUDO) apt-get update -qq && $(SUDO) apt-get install -y -qq $$missing >/dev/null; \
	fi

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt $(LOOP) | $(BIN)/python
	$(PIP) install -c constraints.txt -e .
	touch $@

.venv/developed: pyproject.toml constraints.txt $(LOOP) | $(BIN)/python
	$(PIP) install --no-compile -c constraints.txt -e '.[dev]'
	touch .venv/installed $@
