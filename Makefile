PYTHON ?= python3
UV ?= uv
PY := .venv/bin/python

.PHONY: book pdf browser test bench lint format lab lock clean

book: .venv/.installed
	$(PY) -m book.tools build

pdf: .venv/.installed
	$(PY) -m book.tools pdf

browser: .venv/.installed
	$(PY) -m book.tools browser

# The notebook tests reuse the runs that the book was built from.
test: browser lint book
	$(PY) -m pytest -q -n auto --dist worksteal

bench: .venv/.installed
	$(PY) -m benchmarks

lint: .venv/.installed
	$(PY) -m book.tools lint

format: .venv/.installed
	$(PY) -m book.tools lint --fix

lab: .venv/.lab-installed
	$(PY) -m book.tools lab

lock:
	$(UV) pip compile pyproject.toml --extra book --extra test --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.lock

clean:
	rm -rf _build

.venv/.installed: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: try make PYTHON=python3.11")'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	$(PY) -m pip install --quiet --disable-pip-version-check -r requirements.lock -e .
	touch $@

.venv/.lab-installed: .venv/.installed
	$(PY) -m pip install --quiet --disable-pip-version-check -c requirements.lock -e '.[lab]'
	touch $@
