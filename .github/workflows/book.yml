name: Book

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  book:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt
      - run: .ci/run
      - uses: actions/upload-artifact@v4
        with:
          name: site-python-${{ matrix.python }}
          path: _build/html
          if-no-files-found: error
      - uses: actions/upload-artifact@v4
        with:
          name: print-python-${{ matrix.python }}
          path: |
            _build/ruinlab.pdf
            _build/handouts
