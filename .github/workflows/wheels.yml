name: Wheels

on:
  push:
    tags: ["v*"]
  pull_request:
    paths: [setup.py, setup.cfg, qprob/native/src/**, .github/workflows/wheels.yml]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  # The platforms on which qsimcirq has wheels. The settings are in pyproject.toml.
  wheels:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, macos-15-intel, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: pypa/cibuildwheel@v3.2.1
      - uses: actions/upload-artifact@v4
        with:
          name: wheels-${{ matrix.os }}
          path: wheelhouse/*.whl

  sdist:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      # This also builds a wheel from the sdist, which fails if a C++ file is missing from it.
      - run: pipx run build
        env:
          QPROB_KERNELS: native
      - uses: actions/upload-artifact@v4
        with:
          name: sdist
          path: dist/*.tar.gz
