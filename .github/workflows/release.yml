name: Release

on:
  release:
    types: [published]

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: astral-sh/setup-uv@v7
        with:
          python-version: "3.13"
      - run: uv run python -m fiji_bridge.server.bundle
      - uses: actions/upload-artifact@v5
        with:
          name: release
          path: dist

  # The very jar that users will get, with its real downloads.
  try:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 20
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/download-artifact@v6
        with:
          name: release
          path: plugins
      - uses: actions/setup-java@v5
        with:
          distribution: temurin
          java-version: "17"
      - run: mvn -q dependency:copy -Dartifact=net.imagej:ij:1.54p -DoutputDirectory=.
      - name: Install, and detect spots
        run: |
          echo 'run("Contrario Setup...", "action=install"); newImage("a", "16-bit noise", 64, 64, 1);
          run("Detect Spots...", "rois=false save=spots.csv");' > try.ijm
          screen=$(command -v xvfb-run || true)
          $screen java -jar ij-1.54p.jar -ijpath . -batch "$PWD/try.ijm"
          test -f spots.csv

  attach:
    needs: try
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v6
        with:
          name: release
      - run: gh release upload "$TAG" Contrario_.jar ./*.whl --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
          TAG: ${{ github.event.release.tag_name }}
