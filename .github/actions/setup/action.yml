name: setup
description: Installs qembench with every extra, and torch's build for the CPU alone

runs:
  using: composite
  steps:
    - uses: actions/setup-python@v7
      with:
        python-version: "3.11"
        cache: pip
        cache-dependency-path: constraints.txt
    # The default build brings several gigabytes of CUDA libraries.
    - shell: bash
      run: |
        make .venv/bin/python
        .venv/bin/python -m pip install --constraint constraints.txt --no-deps \
          --index-url https://download.pytorch.org/whl/cpu torch
        make install
