"""`qembench advise`."""

import json
from typing import Any

import click


@click.command("advise")
@click.argument("circuits", nargs=-1, required=True, metavar="CIRCUIT...")
@click.option(
    "--observable", required=True, help="What to measure, as in 'Z0 Z3' or '0.5*ZZI - XII'."
)
@click.option(
    "--backend",
    required=True,
    help="A chip such as fez, anything else that noise= takes, "
    "or ibm:NAME for today's calibration.",
)
@click.option(
    "--shots",
    type=float,
    metavar="INTEGER",
    default=10_000,
    show_default=True,
    help="The budget for each circuit.",
)
@click.option(
    "--target-error", type=float, help="Also find the fewest shots that reach this error."
)
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="SELECTOR",
    help="A candidate, in place of the usual ones. Repeatable.",
)
@click.option(
    "--qubits",
    type=click.Choice(["physical", "virtual", "measured"]),
    help="Whether the observable numbers the circuit's own qubits, those before transpiling, or "
    "its classical bits.",
)
@click.option(
    "--seed",
    type=int,
    default=0,
    show_default=True,
    help="The seed of the errors that the calibration does not show.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
def advise_command(
    circuits: tuple[str, ...], methods: tuple[str, ...], as_json: bool, **options: Any
) -> None:
    """Say which mitigation method to run on a circuit, and what it will cost.

    Each CIRCUIT is an OpenQASM or QPY file, transpiled or not. Candidate methods are tried on a
    realistic model of the backend. No shots are spent.
    """
    from qembench_qem.advice.adviser import advise

    circuit = circuits[0] if len(circuits) == 1 else circuits
    advice = advise(circuit, methods=methods or None, **options)
    if not as_json:
        click.echo(advice)
        return
    click.echo(json.dumps(advice.to_json(), indent=1))
    click.echo("\n".join([*advice.notes, advice.verdict]), err=True)
