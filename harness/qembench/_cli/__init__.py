"""The `qembench` command."""

import logging
import sys
from typing import TextIO, cast

import click

from qembench._cli import exit_status
from qembench._cli.authoring import check_command, new_plugin_command
from qembench._cli.catalogue import list_command, show_command
from qembench._cli.data import data_command
from qembench._cli.export import export_command
from qembench._cli.fit import fit_command
from qembench._cli.plugin_commands import ExtensibleGroup
from qembench._cli.predict import predict_command
from qembench._cli.process import (
    WatchedOutput,
    reopen_closed_descriptors,
    writable_matplotlib_folder,
)
from qembench._cli.report import archive_command, report_command, stale_command
from qembench._cli.run import run_command
from qembench._contract.errors import InputError
from qembench._running.streams import tolerant


@click.group(
    cls=ExtensibleGroup,
    commands=[
        run_command,
        list_command,
        show_command,
        data_command,
        export_command,
        fit_command,
        predict_command,
        report_command,
        archive_command,
        stale_command,
        new_plugin_command,
        check_command,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="qembench")
def qembench() -> None:
    """Benchmark methods of quantum error mitigation and decoders for error correction.

    Start with: qembench run --task trotter6 --method all
    """


def main() -> None:
    """Run the command that the process was started with, and exit with its status."""
    reopen_closed_descriptors()
    sys.stderr = tolerant(sys.stderr)
    output = WatchedOutput(sys.stdout)
    sys.stdout = cast("TextIO", output)

    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("qembench").addHandler(handler)

    with writable_matplotlib_folder():
        status = _run_command()
    output.flush()
    if output.failure:
        click.echo(f"error: cannot write to standard output: {output.failure}", err=True)
        status = status or exit_status.BAD_INPUT
    sys.exit(status)


def _run_command() -> int | str | None:
    """Run the command, print any `InputError` as one line, and return the exit status."""
    try:
        qembench(prog_name="qembench")
    except InputError as error:
        click.echo(f"error: {error}", err=True)
        return exit_status.BAD_INPUT
    except SystemExit as request:  # Click ends every command this way.
        return request.code
    return None
