name: README

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  commands:
    name: ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"

      # They are read from the README, so that the two cannot drift apart.
      - name: Find the README's commands
        id: readme
        shell: bash
        env:
          PYTHON: ${{ runner.os == 'Windows' && 'python' || 'python3' }}
        run: |
          readme_command() { tr -d '\r' < README.md | grep "^$PYTHON -m venv .*$1\$"; }
          search=$(readme_command 'fastqd run arm')
          tests=$(readme_command pytest)
          printf 'search=%s\ntests=%s\n' "$search" "$tests" >> "$GITHUB_OUTPUT"

      # The default shell is PowerShell on Windows, and bash elsewhere.
      - name: Install and search
        run: ${{ steps.readme.outputs.search }}
      - name: Check that the search saved its files
        shell: bash
        run: test -s arm.npz && test -s arm.png
      - name: Test
        run: ${{ steps.readme.outputs.tests }}
