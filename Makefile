# Each target sets up its own virtual environment, and installs the package there again when a source changes.
# The tools run as scripts, not with `python -m`, so they import the installed package and not this folder.

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check
# Folders are listed too, because removing a file changes only its folder.
SOURCES := pyproject.toml setup.py \
	$(shell find lccr_fast src_cython -name __pycache__ -prune -o ! -name '*.so' ! -name '.*' -print)
KERNELS := $(filter %.pyx %.pxi %.pxd,$(SOURCES)) $(wildcard tests/*/*/*.pyx)
BUILD_TOOLS = $(shell sed -n 's/^requires = \[\(.*\)\]/\1/p' pyproject.toml | tr -d ,)

.PHONY: demo test bench lint test-sanitized test-oldest test-packaging test-windows clean

demo: $(VENV)/installed
	@$(BIN)/lccr-fast fit meningitis --classes 2

test: $(VENV)/installed-test
	$(BIN)/pytest --numprocesses=auto --dist=worksteal $(ARGS)

bench: $(VENV)/installed-bench
	$(BIN)/pytest benchmarks $(ARGS)

lint: $(VENV)/installed-lint
	@status=0; \
	$(BIN)/ruff check . || status=1; \
	$(BIN)/ruff format --check . || status=1; \
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(KERNELS) || status=1; \
	$(BIN)/mypy || status=1; \
	$(BIN)/lint-imports --no-cache || status=1; \
	exit $$status

# For gcc on Linux. Python itself is not instrumented, so the sanitizer must be loaded ahead of it, and the C++
# runtime with it for the dependencies that throw. Python leaks by design at exit; the tests count leaks themselves.
test-sanitized:
	@LCCR_FAST_CHECKED=1 $(MAKE) --no-print-directory VENV=.venv-checked .venv-checked/installed-test
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so.6)" \
	ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=print_stacktrace=1 \
	.venv-checked/bin/pytest --capture=sys $(ARGS)

# Every lower bound that users meet, as an exact version. The build is isolated, as it is for them.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	sed -n '/^dependencies/,/^dask/p' pyproject.toml | grep -oE '"[^"]+>=[^"]+"' \
		| sed -E 's/"//g; s/\[.*\]//; s/>=/==/' > .venv-oldest/oldest.txt
	.venv-oldest/bin/python -m pip install --quiet --disable-pip-version-check -r .venv-oldest/oldest.txt '.[test]'
	.venv-oldest/bin/pytest $(ARGS)

test-packaging:
	PYTHON=$(PYTHON) bash .ci/packaging

test-windows:
	bash .ci/windows

clean:
	rm -rf .venv .venv-checked .venv-oldest build dist *.egg-info

$(VENV)/tools: pyproject.toml
	@echo "Setting up $(VENV)" >&2
	@$(PYTHON) -m venv $(VENV)
	@$(PIP) $(BUILD_TOOLS)
	@touch $@

# Without build isolation, only what changed is compiled again. Old copies of the modules must not be shipped.
define install
	@echo "Installing lccr_fast in $(VENV); the first build takes a few minutes" >&2
	@test ! -d build || find build -name '*.py' -delete
	@$(PIP) --no-build-isolation '$(1)'
	@touch $@ $(VENV)/installed
endef

$(VENV)/installed: $(VENV)/tools $(SOURCES)
	$(call install,.)

$(VENV)/installed-%: $(VENV)/tools $(SOURCES)
	$(call install,.[$*])
