PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/python -m pytest -q
NATIVE := $(wildcard cpu_src/* cuda_src/*)
RIG := $(BIN)/python -m tests.cuda_rig.run

# The tests start hundreds of processes, which would each compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test test-newest test-slow test-native test-cluster pycuda-wheel \
	install-pycuda test-cuda lint format bench

demo: install
	$(BIN)/vqmon demo

install: .venv/.installed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt CMakeLists.txt $(NATIVE) | $(BIN)/python
	@echo "Installing vqmon and compiling its kernels, which takes a minute or two."
	$(PIP) -e .
	@touch $@

# The tools of a dependency group in pyproject.toml.
.PRECIOUS: .venv/.group-%
.venv/.group-%: pyproject.toml constraints.txt | .venv/.installed
	$(PIP) "pip>=25.1"
	$(PIP) --group $*
	@touch $@

# Tests in real time run apart from those that keep every core busy.
QUICK := not slow and not cuda and not cluster
# Only these files are collected for the second run.
REAL_TIME := $(shell grep -rl --include='test_*.py' real_time tests)

test: install .venv/.group-test
	$(PYTEST) -n 3 --dist worksteal -m "$(QUICK) and not real_time"
	$(PYTEST) -n 3 -m "$(QUICK) and real_time" $(REAL_TIME)

# Users are not bound by constraints.txt, so this is what they get.
NEWEST := .venv/newest

test-newest:
	rm -rf $(NEWEST)
	micromamba create --quiet --yes --prefix $(CURDIR)/$(NEWEST) --override-channels -c conda-forge python pip
	$(NEWEST)/bin/python -m pip install --quiet . --group runner
	$(NEWEST)/bin/python -m pytest -q -n 3 --dist worksteal -m "$(QUICK) and not real_time"
	$(NEWEST)/bin/python -m pytest -q -n 3 -m "$(QUICK) and real_time" $(REAL_TIME)

SLOW := slow and not cuda and not cluster
# Slow tests that keep up with live streams, or mostly wait.
SLOW_REAL_TIME := $(addprefix tests/,api sources supervisor web cli/test_cli.py \
	cli/test_exits.py cli/test_remote.py detect/test_alarms.py detect/test_sound_alarms.py \
	detect/test_graphics.py detect/test_keyframes.py pipeline/test_comparison.py \
	pipeline/test_overload.py project/test_deploy.py released)

.venv/mediamtx: | $(BIN)/python
	micromamba create --quiet --yes --prefix $(CURDIR)/$@ --override-channels -c conda-forge mediamtx

test-slow: install .venv/.group-test .venv/.group-slow .venv/mediamtx
	$(PYTEST) -n 2 --dist worksteal -m "$(SLOW)" $(addprefix --ignore=,$(SLOW_REAL_TIME) tests/native)
	$(PYTEST) -n 3 --dist worksteal -m "$(SLOW)" $(SLOW_REAL_TIME)

test-native: install .venv/.group-test
	$(PYTEST) -m slow tests/native

# By its name, pip takes the vqmon that is installed, and does not compile the kernels again.
.venv/.extra-cluster: pyproject.toml constraints.txt | .venv/.installed
	$(PIP) "vqmon[cluster]"
	@touch $@

test-cluster: install .venv/.group-test .venv/.group-cluster .venv/.extra-cluster
	$(PYTEST) -m cluster

ifneq ($(shell command -v nvcc),)
pycuda-wheel: install
	$(BIN)/python tests/cuda_rig/build_pycuda.py .venv/wheels

install-pycuda: pycuda-wheel
	$(PIP) .venv/wheels/pycuda*.whl

test-cuda: install .venv/.group-test install-pycuda
	$(RIG) $(PYTEST) -n 2 --timeout 600 -m cuda
	$(RIG) --sanitize $(PYTEST) -n 2 --timeout 600 -m cuda tests/metrics/test_parity.py
	@if $(BIN)/vqmon info | grep "Back end: cuda"; then $(PYTEST) -m "cuda and not rig"; \
	else echo "There is no real GPU here. The tests ran on the stand-in alone."; fi
else
test-cuda:
	@echo "Skipped: the CUDA tests need nvcc on PATH."; test -z "$$VQMON_TEST_STRICT"
endif

C_FILES := $(NATIVE) $(wildcard tests/*/*.cpp tests/*/*.cu tests/*/*.h)

lint: install .venv/.group-lint .venv/.extra-cluster
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	$(BIN)/lint-imports --no-cache

format: .venv/.group-lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(C_FILES)

bench: install .venv/.group-test .venv/.group-bench
	$(BIN)/python -m benchmarks.kernels
	$(BIN)/python -m benchmarks.end_to_end
	$(BIN)/python -m benchmarks.vmaf
	$(BIN)/python -m benchmarks.colour
	$(BIN)/python -m benchmarks.live
	$(BIN)/python -m benchmarks.segments
	$(BIN)/python -m benchmarks.sound_cost
	$(BIN)/python -m benchmarks.checks_cost
	$(BIN)/python -m benchmarks.availability
	$(BIN)/python -m benchmarks.overhead
	$(BIN)/python -m benchmarks.overload
	$(BIN)/python -m benchmarks.fleet
