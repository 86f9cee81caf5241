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
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - run: make test-all
      - run: .venv/bin/python -m book.tools pdf --site _build/html --out _build/html/hivmodels.pdf
      - uses: actions/upload-pages-artifact@v3
        with:
          path: _build/html

  unit-tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-15, macos-15-intel]
        python: ["3.11", "3.12", "3.13"]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements.lock
      - run: python -m pip install -r requirements.lock -e .
      - run: python -m pytest -q -n auto --ignore tests/book --ignore tests/browser

  publish:
    if: github.event_name == 'push'
    needs: test
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      contents: write # for the branch that Colab reads
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: github-pages
      - run: |
          mkdir site && tar -xf artifact.tar -C site
          .ci/publish-notebooks site "https://x-access-token:$TOKEN@github.com/$GITHUB_REPOSITORY.git"
        env:
          TOKEN: ${{ github.token }}
      - id: deploy
        uses: actions/deploy-pages@v4
