# Needs only make and Python 3.11 to 3.14. The first run creates .venv.
# docs/publishing.md gives the commands for Windows.
refusal = $(shell $(1) $(dir $(firstword $(MAKEFILE_LIST)))booktools/supported.py 2>&1 || true)
CANDIDATES := python3 python3.14 python3.13 python3.12 python3.11
PYTHON ?= $(firstword $(foreach each,$(CANDIDATES),$(if $(call refusal,$(each)),,$(each))) python3)
UV ?= $(BIN)/uv
NOTEBOOKS ?= $(wildcard book/*.ipynb)

BIN := .venv/bin
INSTALLED := .venv/.installed
INSTALLED_DEV := .venv/.installed-dev
INSTALLED_BENCH := .venv/.installed-bench
PIP_INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check
COMPILE = $(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate

# Prefer this environment's kernel to one of the same name in the user's home.
export JUPYTER_PREFER_ENV_PATH := 1

.PHONY: book page test lab refresh address assignments grade bench lint pins clean

book: $(INSTALLED)
	rm -rf _build/html _build/.doctrees _build/jupyter_execute
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going --quiet

# make page PAGE=book/NAME.ipynb [OUT=folder] [STORED=1]
page: $(INSTALLED)
	$(BIN)/python -m booktools.preview $(PAGE) $(if $(OUT),--out "$(OUT)") $(if $(STORED),--stored)

# The browser tests read the built book. nbval needs all of a notebook's cells in one process.
test: $(INSTALLED_DEV) book
	$(BIN)/pytest --nbval --numprocesses auto --maxprocesses 4 --dist loadfile

lab: $(INSTALLED)
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/book/index.ipynb

refresh: $(INSTALLED)
	$(BIN)/python -m booktools.refresh $(NOTEBOOKS)

address: $(INSTALLED)
	$(BIN)/python -m booktools.refresh --setup-only $(NOTEBOOKS)

COURSETOOLS = $(BIN)/python -m coursetools $(if $(COURSE),--course="$$COURSE")

assignments: $(INSTALLED)
	@$(COURSETOOLS) release

# make grade [SUBMISSIONS=zip] [OUT=folder] [GRADEBOOK=file] ...: see docs/instructors.md.
# The shell reads the settings from its environment, so a folder's name may hold spaces and quotes.
grade: $(INSTALLED)
	@$(COURSETOOLS) grade $(if $(OUT),--out="$$OUT") \
		$(if $(ASSIGNMENT),--assignment="$$ASSIGNMENT") $(if $(TIMEOUT),--timeout="$$TIMEOUT") \
		$(if $(ENCODING),--encoding="$$ENCODING") $(if $(filter-out 0,$(FRESH)),--fresh) \
		$(if $(GRADEBOOK),--gradebook="$$GRADEBOOK") $(if $(COLUMN),--column="$$COLUMN") \
		$(if $(DUE),--due="$$DUE") $(if $(SUBMISSIONS),-- "$$SUBMISSIONS")

bench: $(INSTALLED_BENCH) book
	$(BIN)/python -m benchmarks

lint: $(INSTALLED_DEV)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

pins: $(if $(filter file,$(origin UV)),$(INSTALLED_DEV))
	$(COMPILE) requirements.in -o requirements.txt
	grep '==' requirements.txt | $(COMPILE) requirements-dev.in -c - -o requirements-dev.txt
	grep '==' requirements.txt | $(COMPILE) requirements-bench.in -c - -o requirements-bench.txt

clean:
	rm -rf _build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find . -path ./.venv -prune -o -name __pycache__ -prune -exec rm -rf {} +

# Without pip an environment is only half made, as on a Debian that lacks python3-venv.
$(BIN)/pip:
	$(if $(call refusal,$(PYTHON)),$(error $(call refusal,$(PYTHON))))
	$(PYTHON) -m venv .venv

$(INSTALLED): requirements.txt $(wildcard labsettings/*) | $(BIN)/pip
	$(PIP_INSTALL) -r requirements.txt
	$(BIN)/python -m booktools.warm
	touch $@

$(INSTALLED_DEV): requirements-dev.txt $(INSTALLED)
	$(PIP_INSTALL) -r requirements-dev.txt
	touch $@

$(INSTALLED_BENCH): requirements-bench.txt $(INSTALLED)
	$(PIP_INSTALL) -r requirements-bench.txt
	touch $@
