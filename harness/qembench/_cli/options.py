"""Options that several commands share."""

import click

from qembench._contract.parameters import PROFILES

profile = click.option(
    "--profile",
    type=click.Choice(PROFILES),
    default="standard",
    show_default=True,
    help="The size of the work. smoke takes seconds for each method, standard suits a laptop, "
    "and paper uses the papers' sizes and epochs.",
)
seed = click.option(
    "--seed", type=int, default=0, show_default=True, help="The seed of the task's data."
)
yes = click.option("--yes", is_flag=True, help="Spend time on a quantum computer without asking.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
