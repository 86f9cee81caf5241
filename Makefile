PYTHON ?= python3
UV ?= uv
WORKERS ?= auto
PY := .venv/bin/python
PIP := $(PY) -m pip install --quiet --disable-pip-version-check
# Or else each of the tests' many processes would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: book pdf browser check quick-tests book-tests package-tests test test-all bench lint format lab lock wheels clean

book: .venv/.book-installed
	$(PY) -m book.tools build

pdf: .venv/.pdf-installed browser
	$(PY) -m book.tools pdf

# Installs Chromium if there is no browser. If that fails, the last line says how to get one.
browser: .venv/.pdf-installed
	@$(PY) -m book.tools browser 2>/dev/null || { .ci/apt-install chromium fonts-liberation; $(PY) -m book.tools browser; }

# Lint has one core's work, so it runs beside something else.
check: .venv/.installed
	$(MAKE) --no-print-directory -j2 lint quick-tests

quick-tests: .venv/.installed
	$(PY) -m pytest -q -n auto -m "not slow" --ignore tests/book --ignore tests/browser

# Sphinx, the kernels and the browser often leave a core idle, so the package is tested beside them.
# Each of the two gets half of the cores. With one core, pytest is quicker without a worker process.
test: export SELECTION := -m "not extended"
test: export WORKERS = $(shell $(PYTHON) -c 'import os; half = os.cpu_count() // 2; print(half if half > 1 else 0)')
test test-all: .venv/.installed
	$(MAKE) --no-print-directory browser
	$(MAKE) --no-print-directory -j3 lint book-tests package-tests

# These reuse the runs that the book was built from.
book-tests: book
	$(PY) -m pytest -q -n $(WORKERS) $(SELECTION) tests/book tests/browser

package-tests: .venv/.installed
	$(PY) -m pytest -q -n $(WORKERS) $(SELECTION) --ignore tests/book --ignore tests/browser

bench: .venv/.installed
	$(PY) -m benchmarks

lint: .venv/.installed
	$(PY) -m book.tools lint

format: .venv/.installed
	$(PY) -m book.tools lint --fix

lab: .venv/.lab-installed
	$(PY) -m book.tools lab

lock:
	$(UV) pip compile pyproject.toml --extra book --extra lab --extra pdf --extra test --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.lock

wheels: .venv/.book-installed
	$(PY) .ci/wheels.py

clean:
	rm -rf _build

.venv/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: try make PYTHON=python3.11")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || .ci/apt-install python3-venv || true
	$(PYTHON) -m venv .venv

# Everything in the lock.
.venv/.installed: requirements.lock pyproject.toml | .venv/bin/pip
	$(PIP) -r requirements.lock -e .
	touch $@ .venv/.book-installed .venv/.lab-installed .venv/.pdf-installed

# The book and one extra of pyproject.toml, at the lock's versions.
.venv/.%-installed: requirements.lock pyproject.toml | .venv/bin/pip
	$(PIP) -c requirements.lock -e '.[book,$*]'
	touch $@ .venv/.book-installed
