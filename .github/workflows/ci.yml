# actionlint has checked this workflow, but it has not run. Its commands have only been run on Linux.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  # Debian 12, so that the binaries ask for no newer glibc, and since the hosts' tests need Debian's packages.
  linux:
    runs-on: ubuntu-latest
    container:
      image: rust:1.95-bookworm
      # The tests make namespaces and mounts of their own, which Ubuntu 24.04 refuses to an ordinary user.
      options: --privileged --init
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: mamba-org/setup-micromamba@v2
      - run: bash .ci/run
      - uses: actions/upload-artifact@v4
        with:
          name: kalm-linux
          path: |
            target/dist/*.tar.gz
            target/dist/*.deb
          if-no-files-found: error

  desktop:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: macos-latest, installer: pkg }
          - { os: windows-latest, installer: exe }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: pwsh
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - if: runner.os == 'Windows'
        run: |
          choco install nsis --no-progress
          Add-Content $env:GITHUB_PATH "${env:ProgramFiles(x86)}\NSIS"
      - run: cargo test --locked --workspace
      - run: cargo xtask demo
      - run: cargo xtask dist
      - name: Check that there is an installer
        run: if (-not (Test-Path target/dist/*.${{ matrix.installer }})) { exit 1 }
      - uses: actions/upload-artifact@v4
        with:
          name: kalm-${{ matrix.os }}
          path: |
            target/dist/*.zip
            target/dist/*.${{ matrix.installer }}
