"""The `qembench` command."""

import logging
import sys

import click

from qembench._cli.authoring import check_command, new_plugin_command
from qembench._cli.catalogue import list_command, show_command
from qembench._cli.data import data_command
from qembench._cli.export import export_command
from qembench._cli.fit import fit_command
from qembench._cli.predict import predict_command
from qembench._cli.report import archive_command, report_command, stale_command
from qembench._cli.run import run_command
from qembench._contract.errors import InputError


@click.group(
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
    """Benchmark quantum error mitigation and error correction.

    Start with: qembench run --task trotter6 --method all
    """


def main() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("qembench").addHandler(handler)
    try:
        qembench(prog_name="qembench")
    except InputError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(2)
