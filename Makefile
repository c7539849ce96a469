# Each target makes its own virtual environment. It needs Python 3.11+ and a C++17 compiler.
PYTHON ?= python3
BUILD_INPUTS := pyproject.toml CMakeLists.txt $(wildcard gpusparse/backend/kernels/*.* gpusparse/backend/kernels/host/*)

# CUDA=12 or CUDA=13 adds the GPU packages to a new environment.
comma := ,
gpu := $(if $(CUDA),$(comma)cu$(CUDA))
extras_test := [test$(gpu)]
extras_lint := [lint,dask]
extras_bench := [bench$(gpu)]

.PHONY: demo test test-gpu test-simulated lint bench
.PRECIOUS: .venv-%/installed

demo: .venv-demo/installed
	.venv-demo/bin/gpusparse run configs/quickstart.yaml

# The workers fill the cores, where spinning BLAS threads would only slow them.
test: .venv-test/installed
	OPENBLAS_NUM_THREADS=1 .venv-test/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal $(ARGS)

# The tests that need a GPU, with the real CuPy on a simulated one. ARGS=--all-cases runs every parameter.
test-simulated: .venv-test/installed .venv-simulator/installed
	PYTHONPATH=$(CURDIR)/tests/simulator/site:$(CURDIR)/.venv-simulator OPENBLAS_NUM_THREADS=1 \
	  .venv-test/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal -m gpu $(ARGS)

# In the Python that is there, with no network. The kernels for the CPU are built beside the checkout's code.
test-gpu: build/libgpusparse.so
	GPUSPARSE_LIBRARY=$(CURDIR)/$< PYTHONPATH=$(CURDIR)$${PYTHONPATH:+:$$PYTHONPATH} OPENBLAS_NUM_THREADS=1 \
	  $(PYTHON) -m pytest -q -rs -m gpu --require-gpu tests $(ARGS)

build/libgpusparse.so: $(BUILD_INPUTS)
	cmake -S . -B $(@D) -DCMAKE_BUILD_TYPE=Release >/dev/null
	cmake --build $(@D) --parallel

lint: .venv-lint/installed
	.venv-lint/bin/ruff check .
	.venv-lint/bin/ruff format --check .
	.venv-lint/bin/mypy
	.venv-lint/bin/hadolint Dockerfile

bench: .venv-bench/installed .venv-simulator/installed
	.venv-bench/bin/python -m bench $(ARGS)

# CuPy lies apart from the other packages, so that only the simulator's runs see it.
.venv-simulator/installed: tests/simulator/requirements.txt
	$(PYTHON) -m venv $(@D)/tools
	$(@D)/tools/bin/pip install --quiet --no-deps --upgrade --target $(@D) --requirement $<
	touch $@

# The linters do not load the compiled kernels.
.venv-lint/installed: export SKBUILD_WHEEL_CMAKE = false

.venv-%/installed: $(BUILD_INPUTS)
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/pip install --quiet --editable '.$(extras_$*)'
	touch $@
