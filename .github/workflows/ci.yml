name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    name: Python ${{ matrix.python }}, ${{ matrix.targets }}
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - {python: "3.11", targets: lint test}
          - {python: "3.12", targets: test}
          - {python: "3.13", targets: test}
          - {python: "3.14", targets: test}
          - {python: "3.11", targets: test-lowest}
    # .ci/run installs Debian's packages. Ubuntu has Chromium only as a snap.
    container:
      image: python:${{ matrix.python }}-bookworm
      options: --init --shm-size 1g
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run ${{ matrix.targets }}
        env:
          PYTHON: python3  # the image's, and not Debian's
