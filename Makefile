PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: test checked matrix demo notebooks benchmarks clean

test: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto --dist worksteal

# The property tests and the table of integrals, with the bounds of kernels' arrays checked.
checked: $(VENV)/.dev
	PAMIRJIT_CHECKED=1 $(BIN)/pytest -q -n auto -k "hypothesis or test_integrate_table or native"

# Other Pythons, the lowest dependencies and older processors. ROWS="3.14 avx2" picks some.
matrix:
	$(PYTHON) tools/matrix.py $(ROWS)

demo: $(VENV)/.installed
	$(BIN)/python benchmarks/demo.py

notebooks: $(VENV)/.dev
	$(BIN)/python tools/run_notebooks.py notebooks/*.ipynb

benchmarks: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" benchmarks/run

clean:
	rm -rf $(VENV) build dist

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

# Most files of these packages are never imported, so pip need not compile them.
$(VENV)/.dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q --no-compile -e ".[dev]"
	touch $@ $(VENV)/.installed
