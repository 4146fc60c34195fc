"""Finds the name of this machine's processor, by which reports keep timings apart."""

import functools
import platform
import subprocess
from contextlib import suppress
from pathlib import Path


@functools.cache
def processor() -> str:
    """Return the processor's model name.

    Python's own answer is the last resort, since it is "arm" for every Apple chip.
    """
    name = ""
    with suppress(OSError, subprocess.SubprocessError):
        name = _name_on_macos() if platform.system() == "Darwin" else _name_on_linux()
    return name.strip() or platform.processor() or platform.machine()


def _name_on_macos() -> str:
    command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=10).stdout


def _name_on_linux() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    return next((line.partition(":")[2] for line in lines if line.startswith("model name")), "")
