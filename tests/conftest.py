import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

for library in ("OMP", "MKL", "OPENBLAS", "RAYON"):  # as in a worker; pytest-xdist fills the cores
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path):
    """Runs the real command in an empty folder. With --json, `.rows` holds the rows by method."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "qembench", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)
        assert "Traceback" not in done.stderr, done.stderr
        if arguments[0] == "run" and "--json" in arguments and done.stdout:
            done.rows = {row["method"]: row for row in json.loads(done.stdout)}
        return done

    return run


@pytest.fixture(scope="session")
def third_party_data():
    folder = Path(os.environ.get("QEMBENCH_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the third-party data sets are absent; set QEMBENCH_DATA to their folder")
    return folder
