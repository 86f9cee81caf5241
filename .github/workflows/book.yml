name: Test and publish the book

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - run: make test-all
      - run: .venv/bin/python -m book.tools pdf --site _build/html --out _build/html/hivmodels.pdf
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  unit-tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-15, macos-15-intel]
        python: ["3.11", "3.12", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      PYTHONUTF8: "1" # some tests write a file without naming its encoding, and Windows would use a code page
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements.lock
      - run: python -m pip install -r requirements.lock -e .
      - run: python -m pytest -q -n auto --ignore tests/book --ignore tests/browser

  publish:
    if: github.event_name == 'push'
    needs: [test, unit-tests]
    runs-on: ubuntu-latest
    timeout-minutes: 20
    concurrency: pages
    permissions:
      contents: write # for the branch that Colab reads
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/download-artifact@v7
        with:
          name: github-pages
      - run: |
          mkdir site && tar -xf artifact.tar -C site
          .ci/publish-notebooks site "https://x-access-token:$TOKEN@github.com/$GITHUB_REPOSITORY.git"
        env:
          TOKEN: ${{ github.token }}
      - id: deploy
        uses: actions/deploy-pages@v5
