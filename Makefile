PYTHON ?= python3
BIN := .venv/bin
FOLDERS := store crawler indexer pipeline query cli
PACKAGING := pyproject.toml constraints.txt setup.py $(wildcard indexer/kernel/*.[ch])
PYTEST := -m pytest -n 2 --dist loadfile --no-loadscope-reorder $(TESTS)
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt

.PHONY: install demo test test-oldest lint bench hosts fuzz constraints clean

# Compiled here because Python may be set not to keep bytecode, which doubles the start-up time.
# pip would do it on one core.
install: .venv/.compiled
	@$(BIN)/python -m compileall -q $(FOLDERS)

demo: install
	$(BIN)/xmlseek demo

test: .venv/.developing install
	$(BIN)/python $(PYTEST)

# Every `name>=version` in pyproject.toml is installed as `name==version`, but for the build tool.
# pip's resolver takes too long to find versions of the other packages that fit, so uv does it.
test-oldest:
	$(PYTHON) -m venv --clear build/oldest
	grep -oE '"[a-z0-9.-]+>=[0-9.]+' pyproject.toml | grep -v setuptools \
		| sed 's/"//; s/>=/==/' > build/oldest/constraints.txt
	build/oldest/bin/python -m pip install --quiet uv
	build/oldest/bin/uv pip install --quiet --python build/oldest -c build/oldest/constraints.txt \
		-e '.[dev]'
	build/oldest/bin/python $(PYTEST)

# mypy needs the folders under the name that they are installed by.
lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing && ln -sfn ../.. build/typing/xmlseek
	$(BIN)/mypy $(FOLDERS:%=-p xmlseek.%)
	$(BIN)/python .ci/check_imports.py

# CORPUS=folder measures the build on your own files. RUNS=1 builds once, and not three times.
bench: .venv/.developing install
	$(BIN)/python -m benchmarks $(if $(CORPUS),--corpus "$(CORPUS)") $(if $(RUNS),--runs $(RUNS))

# As root: it makes network namespaces.
hosts: .venv/.developing install
	$(BIN)/python -m benchmarks.hosts

fuzz: .venv/.developing install
	$(PIP) -e '.[fuzz]'
	$(BIN)/python tests/fuzz/run.py

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet -e '.[dev]'
	build/pins/bin/python -m pip freeze --exclude-editable > constraints.txt

clean:
	rm -rf .venv build dist *.egg-info xmlseek-demo indexer/kernel/*.so

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit( \
		"xmlseek needs Python 3.11 or newer. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.installed: $(PACKAGING) | $(BIN)/python
	$(PIP) -e .
	touch $@

.venv/.developing: $(PACKAGING) | $(BIN)/python
	$(PIP) -e '.[dev]'
	touch $@ .venv/.installed
	rm -f .venv/.compiled

# Some packages ship files for other versions of Python, which do not compile.
.venv/.compiled: .venv/.installed
	$(BIN)/python -m compileall -qq -j 0 .venv/lib || true
	touch $@
