# Needs only Python 3.11 and make. The first run creates .venv.
PYTHON ?= python3.11
UV ?= uv
NOTEBOOKS ?= $(wildcard book/*.ipynb)

BIN := .venv/bin
INSTALLED := .venv/.installed
INSTALLED_DEV := .venv/.installed-dev
INSTALLED_BENCH := .venv/.installed-bench
COMPILE := $(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate

# Prefer this environment's kernel to one of the same name in the user's home.
export JUPYTER_PREFER_ENV_PATH := 1

.PHONY: book page test lab refresh assignments grade bench lint pins clean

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

COURSETOOLS = $(BIN)/python -m coursetools $(if $(COURSE),--course="$$COURSE")

assignments: $(INSTALLED)
	@$(COURSETOOLS) release

# make grade [SUBMISSIONS=folder] [OUT=folder] [ASSIGNMENT=name] ...: see docs/instructors.md.
# The shell reads the settings from its environment, so a folder's name may hold spaces and quotes.
grade: $(INSTALLED)
	@$(COURSETOOLS) grade $(if $(OUT),--out="$$OUT") \
		$(if $(ASSIGNMENT),--assignment="$$ASSIGNMENT") $(if $(TIMEOUT),--timeout="$$TIMEOUT") \
		$(if $(ENCODING),--encoding="$$ENCODING") $(if $(FRESH),--fresh) \
		$(if $(GRADEBOOK),--gradebook="$$GRADEBOOK") $(if $(COLUMN),--column="$$COLUMN") \
		$(if $(SUBMISSIONS),-- "$$SUBMISSIONS")

bench: $(INSTALLED_BENCH) book
	$(BIN)/python -m benchmarks

lint: $(INSTALLED_DEV)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

pins:
	$(COMPILE) requirements.in -o requirements.txt
	grep -v '^-e' requirements.txt | $(COMPILE) requirements-dev.in -c - -o requirements-dev.txt
	grep -v '^-e' requirements.txt | $(COMPILE) requirements-bench.in -c - -o requirements-bench.txt

clean:
	rm -rf _build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find . -path ./.venv -prune -o -name __pycache__ -prune -exec rm -rf {} +

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(INSTALLED): requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt
	$(BIN)/python -m booktools.warm
	touch $@

$(INSTALLED_DEV): requirements-dev.txt $(INSTALLED)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements-dev.txt
	touch $@

$(INSTALLED_BENCH): requirements-bench.txt $(INSTALLED)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements-bench.txt
	touch $@
