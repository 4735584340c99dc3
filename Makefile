PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
DEMO := runs/demo-$(shell date +%Y%m%d-%H%M%S)

.PHONY: demo test test-long floors lint bench docs site

demo: $(INSTALLED)
	$(BIN)/maintenv train SignalSite --algo ppo --out $(DEMO)/ppo
	$(BIN)/maintenv train SignalSite --algo dqn --out $(DEMO)/dqn
	$(BIN)/maintenv compare SignalSite $(DEMO)/ppo $(DEMO)/dqn --report $(DEMO)/report.html

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal -rs

# The checks that take too long for every change.
test-long: $(INSTALLED)
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal -rs -m long

# The tests on the oldest dependencies that pyproject.toml allows: make floors ARGS=tests/cli
floors:
	$(PYTHON) -m venv build/floors
	$(PYTHON) scripts/floors.py > build/floors/floors.txt
	build/floors/bin/python -m pip install --quiet torch==2.13.0
	build/floors/bin/python -m pip install --quiet --constraint build/floors/floors.txt --editable '.[dev]'
	build/floors/bin/pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal -rs $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# make bench ARGS="--pomdpsol PATH --only single lanes"
bench: $(INSTALLED)
	$(BIN)/python scripts/bench.py $(ARGS)

docs: $(INSTALLED)
	$(BIN)/python scripts/update_docs.py

site: $(INSTALLED)
	$(BIN)/python scripts/build_site.py

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
