# Pushing the tag vVERSION makes the release. actionlint has checked this workflow, but it has not run.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  version:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - name: Check that the tag names the workspace's version
        run: grep --fixed-strings --line-regexp "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml

  build-and-test:
    needs: version
    uses: ./.github/workflows/ci.yml

  publish:
    needs: build-and-test
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          pattern: kalm-*
          merge-multiple: true
      - run: sha256sum kalm* >SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --verify-tag --title "Kalm ${GITHUB_REF_NAME#v}" --generate-notes kalm* SHA256SUMS
        env:
          GH_REPO: ${{ github.repository }}
          GH_TOKEN: ${{ github.token }}
