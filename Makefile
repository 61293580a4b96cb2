PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: run test lint docs benchmark constraints

# The main job, offline, on the simulated example.
run: $(READY)
	$(BIN)/sircast run --source example --out runs/example

test: $(READY)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

docs: $(READY)
	$(BIN)/python -X utf8 -c "from sircast.models.compartment.description import catalogue_page; print(catalogue_page(), end='')" > docs/catalogue.md

# make benchmark OWID_FILE=owid-covid-data.csv HUB_FILE=daily.csv; docs/benchmarks.md says what runs without them.
benchmark: $(READY)
	$(BIN)/python benchmarks/whole.py $(OWID_FILE)
	$(BIN)/python benchmarks/solver.py
	$(BIN)/python benchmarks/sampling.py $(OWID_FILE)
	$(BIN)/python benchmarks/intervals.py
	$(BIN)/python benchmarks/household.py
	$(BIN)/python benchmarks/household_reference.py
	$(if $(OWID_FILE),$(BIN)/python benchmarks/reading.py $(OWID_FILE),@echo "Reading is left out: give OWID_FILE.")
	$(if $(HUB_FILE),$(BIN)/python benchmarks/forecasts.py $(HUB_FILE),@echo "Forecasts are left out: give HUB_FILE.")
	$(BIN)/python benchmarks/peers.py $(OWID_FILE)

constraints: $(READY)
	$(BIN)/uv pip compile pyproject.toml --group dev --universal --python-version 3.11 --no-header --no-annotate -o constraints.txt

# Without compiled bytecode, Prefect's server takes several times as long to start.
$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c "import sys; sys.exit('sircast needs Python 3.11 or later: make PYTHON=python3.11' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --constraints constraints.txt --editable . --group dev
	touch $@
