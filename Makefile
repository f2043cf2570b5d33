# Each target makes its own virtual environment under .venv/.
PYTHON ?= python3

# With ROS 2 sourced, its rclpy is used; otherwise the extra `ros` brings one.
HAS_ROS := $(shell $(PYTHON) -c 'import importlib.util as u; print("yes" if u.find_spec("rclpy") else "")')
VENV_FLAGS := $(if $(HAS_ROS),--system-site-packages)
EXTRAS_demo := $(if $(HAS_ROS),,[ros])
EXTRAS_test := $(if $(HAS_ROS),[test],[ros,test])

.PHONY: demo test compiled quick slow lint clean

demo: .venv/demo/installed
	.venv/demo/bin/gyro-comp demo

# The pytest plugins of a sourced ROS break newer pytest, so only those that are needed are loaded.
PYTEST := PATH="$(CURDIR)/.venv/test/bin:$$PATH" PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 GYRO_REQUIRE_LIBRARIES=1 \
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	.venv/test/bin/pytest -p _hypothesis_pytestplugin -p xdist.plugin -n auto --dist loadfile

test: .venv/test/installed
	@$(MAKE) --no-print-directory --jobs 2 --keep-going lint quick

# Many tests start a process, which must not compile the package anew where Python writes no bytecode.
compiled: .venv/test/installed
	@.venv/test/bin/python -m compileall -q gyro_compensation

quick: compiled
	$(PYTEST) -m "not slow" $(ARGS)

slow: compiled
	.venv/test/bin/python -m pip install --quiet --requirement benchmarks/requirements.txt
	$(PYTEST) -m slow $(ARGS)

lint: .venv/test/installed
	.venv/test/bin/ruff check .
	.venv/test/bin/ruff format --check .
	.venv/test/bin/mypy
	.venv/test/bin/lint-imports --no-cache --no-logo

.venv/%/installed: setup.py
	$(PYTHON) -m venv $(VENV_FLAGS) .venv/$*
	.venv/$*/bin/python -m pip install --quiet --upgrade pip
	@echo "Installing into .venv/$*; the first time takes a few minutes"
	.venv/$*/bin/python -m pip install --quiet --editable ".$(EXTRAS_$*)"
	touch $@

clean:
	rm -rf .venv build *.egg-info .mypy_cache .pytest_cache .ruff_cache
