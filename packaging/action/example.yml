# A release workflow. your-org/symindex stands for your own copy of this repository.
name: release

on:
  push:
    tags: ["v*"]

jobs:
  release:
    runs-on: ubuntu-latest
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - run: make build dist
      - uses: your-org/symindex/packaging/action@main
        with:
          store: https://symbols.example.com
          paths: build
          check: dist
          sources: .
          require: lines
          pin: true
          strict: true
