# THIS WORKFLOW HAS NEVER BEEN RUN. It only calls the scripts in .ci/, and passes actionlint.
name: Test and release

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  # The scripts are for Debian 12, whose package of DPF the other systems use too.
  debian:
    strategy:
      matrix:
        script: [run, release]
    runs-on: ubuntu-24.04
    container: debian:12
    steps:
      - run: apt-get update -qq && apt-get install -y -qq gcc git python3-dev python3-pip python3-venv
      - uses: actions/checkout@v4
      - run: .ci/${{ matrix.script }}
      - if: matrix.script == 'release'
        run: .ci/dpf dpf
      - if: matrix.script == 'release'
        uses: actions/upload-artifact@v4
        with:
          name: from-debian
          path: |
            dist
            dpf

  native:
    needs: debian
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: windows, runner: windows-2025 }
          - { system: macos-arm64, runner: macos-15 }
          - { system: macos-x86_64, runner: macos-15-intel }
    runs-on: ${{ matrix.runner }}
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/download-artifact@v4
        with:
          name: from-debian
      - run: .ci/native ${{ matrix.system }} dpf
      - uses: actions/upload-artifact@v4
        with:
          name: native-${{ matrix.system }}
          path: dist/transientfx-plugins-*-${{ matrix.system }}.zip

  publish:
    if: startsWith(github.ref, 'refs/tags/')
    needs: native
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: from-debian
      # The Macs' own zips have the editor. Windows has tried Debian's, which has its compiler's notices.
      - uses: actions/download-artifact@v4
        with:
          pattern: native-macos-*
          merge-multiple: true
          path: dist
      - working-directory: dist
        run: |
          rm -- *-no-editor.zip SHA256SUMS
          sha256sum -- * >../SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --draft --generate-notes -- * ../SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
