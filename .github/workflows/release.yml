name: Build, test and release

on:
  pull_request:
  push:
    branches: [main]
    tags: ['v*']

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  check:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 20 }
      - run: bash .ci/run
      # The other jobs get libev's archive from here, and do not depend on its site.
      - uses: actions/upload-artifact@v7
        with:
          {
            name: libev-source,
            path: .cache/libev-4.33.tar.gz,
            include-hidden-files: true,
            if-no-files-found: error,
          }

  build:
    needs: check
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: linux-x64-gnu, triple: x86_64-unknown-linux-gnu, runner: ubuntu-24.04 }
          - { name: linux-x64-musl, triple: x86_64-unknown-linux-musl, runner: ubuntu-24.04 }
          - { name: linux-arm64-gnu, triple: aarch64-unknown-linux-gnu, runner: ubuntu-24.04 }
          - { name: linux-arm64-musl, triple: aarch64-unknown-linux-musl, runner: ubuntu-24.04 }
          - { name: linux-arm-gnueabihf, triple: armv7-unknown-linux-gnueabihf, runner: ubuntu-24.04 }
          - { name: darwin-x64, triple: x86_64-apple-darwin, runner: macos-15 }
          - { name: darwin-arm64, triple: aarch64-apple-darwin, runner: macos-15 }
          - { name: win32-x64-msvc, triple: x86_64-pc-windows-msvc, runner: windows-2025 }
          - { name: win32-arm64-msvc, triple: aarch64-pc-windows-msvc, runner: windows-2025 }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 22 }
      - uses: actions/download-artifact@v7
        with: { name: libev-source, path: .cache }
      - run: source .ci/pin-rust && rustup target add ${{ matrix.triple }} && node scripts/build-target.mjs ${{ matrix.name }}
      - uses: actions/upload-artifact@v7
        with:
          name: binary-${{ matrix.name }}
          path: npm/${{ matrix.name }}/*.node
          if-no-files-found: error

  test:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        node: [20, 22, 24, 26]
        target:
          - { name: linux-x64-gnu, runner: ubuntu-24.04 }
          - { name: linux-arm64-gnu, runner: ubuntu-24.04-arm }
          - { name: darwin-x64, runner: macos-15-intel }
          - { name: darwin-arm64, runner: macos-15 }
          - { name: win32-x64-msvc, runner: windows-2025 }
          - { name: win32-arm64-msvc, runner: windows-11-arm }
    runs-on: ${{ matrix.target.runner }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: '${{ matrix.node }}' }
      - uses: actions/download-artifact@v7
        with: { name: 'binary-${{ matrix.target.name }}' }
      - run: npm ci --ignore-scripts && npx tsc && npx rolldown -c && npx ava

  test-musl:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: linux-x64-musl, runner: ubuntu-24.04 }
          - { name: linux-arm64-musl, runner: ubuntu-24.04-arm }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v7
        with: { name: 'binary-${{ matrix.name }}' }
      - run: docker run --rm -v "$PWD:/src" -w /src node:22-alpine sh -c 'npm ci --ignore-scripts && npx tsc && npx rolldown -c && npx ava'

  test-longer:
    needs: check
    strategy:
      fail-fast: false
      matrix:
        script:
          [
            'test:runtimes -- bun deno',
            'test:platforms -- linux-arm-gnueabihf portable',
            'test:memory -- 1000000',
            'test:embedded',
            'test:release',
            'test:shipping',
          ]
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 22 }
      - uses: actions/download-artifact@v7
        with: { name: libev-source, path: .cache }
      - uses: mamba-org/setup-micromamba@v2
        if: matrix.script == 'test:embedded'
      - run: source .ci/pin-rust && rustup target add armv7-unknown-linux-gnueabihf x86_64-unknown-linux-musl && npm run ${{ matrix.script }}

  package:
    needs: build
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 22 }
      - uses: actions/download-artifact@v7
        with: { name: libev-source, path: .cache }
      - uses: actions/download-artifact@v7
        with: { pattern: binary-*, path: target/binaries }
      - run: for folder in target/binaries/binary-*; do cp "$folder"/*.node "npm/${folder##*/binary-}/"; done
      - run: source .ci/pin-rust && npm run package -- --prebuilt && npx ava --timeout 10m __test__/package/tarballs.check.mjs
      - uses: actions/upload-artifact@v7
        with: { name: release, path: release, if-no-files-found: error }

  test-electron:
    needs: package
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: linux-x64-gnu, runner: ubuntu-24.04, display: xvfb-run }
          - { name: darwin-arm64, runner: macos-15, display: '' }
          - { name: win32-x64-msvc, runner: windows-2025, display: '' }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 22 }
      - uses: actions/download-artifact@v7
        with: { name: release, path: release }
      - run: npm ci --ignore-scripts
      - run: mkdir app && cd app && echo '{}' > package.json && npm install ../release/libev-[0-9]*.tgz ../release/libev-${{ matrix.name }}-*.tgz
      - run: ${{ matrix.display }} node scripts/test-embedded.mjs electron --package app/node_modules/libev --rounds 100

  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [test, test-musl, test-longer, test-electron]
    runs-on: ubuntu-24.04
    environment: npm
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 24 }
      - uses: actions/download-artifact@v7
        with: { name: release, path: release }
      # npm 11.5.1 or newer trades this job's identity for a token of one package, and adds provenance.
      - run: node scripts/publish.mjs "$GITHUB_REF_NAME"
