name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: test-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - os: ubuntu-latest
            python: "3.12"
            browser: google-chrome
          - os: macos-latest
            python: "3.14"
            browser: /Applications/Google Chrome.app/Contents/MacOS/Google Chrome
          - os: windows-latest
            python: "3.13"
            browser: C:\Program Files\Google\Chrome\Application\chrome.exe
    env:
      CHROMIUM: ${{ matrix.browser }}
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements*.txt

      - if: runner.os != 'Windows'
        run: make test

      # The route without make, as docs/publishing.md gives it.
      - if: runner.os == 'Windows'
        shell: bash
        run: |
          python booktools/supported.py
          python -m venv .venv
          .venv/Scripts/python -m pip install -r requirements.txt -r requirements-dev.txt
          .venv/Scripts/python -m booktools.warm
          .venv/Scripts/python -m coursetools release
          .venv/Scripts/jupyter-book build . --all --warningiserror --keep-going
          .venv/Scripts/pytest --nbval --numprocesses auto --dist loadfile
