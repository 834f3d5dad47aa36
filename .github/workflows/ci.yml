# Checks every change. A tag such as v1.2.3 also makes a draft release, with wheels and binaries that need no compiler.
name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

env:
  # The least that Cargo.toml allows, so that a new lint fails no old commit.
  RUSTUP_TOOLCHAIN: "1.95"

defaults:
  run:
    shell: bash

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - name: Check that a tag names this version
        if: github.ref_type == 'tag'
        run: test "$GITHUB_REF_NAME" = "v$(cargo pkgid --package rarestat | sed 's/.*[#@]//')"
      - run: bash .ci/run

  build:
    if: github.ref_type == 'tag'
    needs: check
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: ubuntu-22.04, target: x86_64-unknown-linux-gnu}
          - {os: ubuntu-22.04-arm, target: aarch64-unknown-linux-gnu}
          - {os: macos-15-intel, target: x86_64-apple-darwin}
          - {os: macos-15, target: aarch64-apple-darwin}
          - {os: windows-2022, target: x86_64-pc-windows-msvc}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - name: Install the tools
        run: pip install 'maturin>=1.9.4,<2'
      # Zig links against an old C library, so that both run on the older systems of computing clusters.
      - name: Build for Linux
        if: runner.os == 'Linux'
        run: |
          pip install 'maturin[zig]' cargo-zigbuild
          maturin build --release --locked --zig --compatibility manylinux2014 --target "$TARGET" --out dist
          cargo zigbuild --release --locked --package rarestat-cli --target "$TARGET.2.17"
      - name: Build for macOS or Windows
        if: runner.os != 'Linux'
        run: |
          maturin build --release --locked --target "$TARGET" --out dist
          cargo build --release --locked --package rarestat-cli --target "$TARGET"
      - name: Run both on a card and a spectrum, and pack the binary
        run: |
          binary=target/$TARGET/release/rarestat
          if [ "$RUNNER_OS" = Windows ]; then binary=$binary.exe; fi
          pip install dist/*.whl
          for command in "$binary" rarestat; do
            "$command" analyze examples/shapes.txt --mass 600 -m cls --only interval
            "$command" analyze examples/line.ron -m profile
          done
          mkdir "rarestat-$TARGET"
          cp "$binary" LICENSE-APACHE LICENSE-MIT "rarestat-$TARGET"
          tar -czf "dist/rarestat-$GITHUB_REF_NAME-$TARGET.tar.gz" "rarestat-$TARGET"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: dist
          if-no-files-found: error

  release:
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --repo "$GITHUB_REPOSITORY" --draft --generate-notes --verify-tag
        env:
          GH_TOKEN: ${{ github.token }}
