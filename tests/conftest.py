import http.server
import json
import os
import subprocess
import sys
import threading
from pathlib import Path
from urllib.parse import unquote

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


class Mirror(http.server.BaseHTTPRequestHandler):
    """Serves `server.files`, by "SET/FILE". Those in `server.cut_off` stop half way."""

    def do_GET(self):
        self.server.asked.append(name := unquote(self.path[1:]))
        if (body := self.server.files.get(name)) is None:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return self.wfile.write(body[: len(body) // 2] if name in self.server.cut_off else body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A server on loopback that `data get` uses in place of any publisher, and an empty cache."""
    with http.server.HTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.cut_off, server.asked = {}, set(), []
        server.url, server.cache = f"http://127.0.0.1:{server.server_port}", tmp_path / "cache"
        monkeypatch.setenv("QEMBENCH_MIRROR", server.url)
        monkeypatch.setenv("QEMBENCH_CACHE", str(server.cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("QEMBENCH_DATA", raising=False)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()
