"""A plugin can add a command, and cannot break the others."""

import sys

import pytest
from click.testing import CliRunner

from qembench import InputError
from qembench._cli import qembench

GREETING = """
import click

@click.command()
@click.option("--name", required=True)
def greet(name):
    click.echo(f"hello {name}")
"""


@pytest.fixture
def offer(install):
    """Installs a plugin with one command, whose code is in a module of its own."""

    def offer(plugin, command="greet", code=GREETING):
        spec = f"Spec(name={command!r}, target='{plugin}_code:greet', summary='Say hello.')"
        source = "from qembench import Spec, hookimpl\n@hookimpl\ndef qembench_commands():\n"
        path = install(plugin, f"{source}    return [{spec}]")
        path.with_name(f"{plugin}_code.py").write_text(code)
        sys.modules.pop(f"{plugin}_code", None)

    return offer


def call(*arguments):
    return CliRunner().invoke(qembench, arguments, catch_exceptions=False)


def test_a_command_is_listed_without_being_imported_and_then_runs(offer):
    offer("polite")
    assert "greet Say hello." in " ".join(call("--help").output.split())
    assert "polite_code" not in sys.modules
    assert call("greet", "--name", "Ada").output == "hello Ada\n"
    assert "--name" in call("greet", "--help").output
    assert call("greet").exit_code == call("no-such-command").exit_code == 2


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import absent_library", "cannot be loaded: ModuleNotFoundError"),
        ("raise SystemExit(1)", "cannot be loaded: SystemExit"),
        ("def greet(): pass", "must be a click.Command"),
    ],
)
def test_a_broken_command_is_named_and_the_others_work(offer, code, message):
    offer("wreck", code=code)
    with pytest.raises(InputError, match=f"'greet' of plugin wreck:wreck {message}"):
        call("greet")
    assert call("--help").exit_code == call("list").exit_code == 0


def test_two_claims_to_one_command_are_an_error_that_names_both(offer):
    offer("first")
    offer("second")
    with pytest.raises(InputError, match="first:first and second:second both claim the command"):
        call("greet", "--name", "Ada")
    assert call("--help").exit_code == 0


def test_a_plugin_cannot_replace_a_built_in_command(offer, caplog):
    offer("usurper", command="list")
    assert "trotter6" in call("list").output
    call("--help")
    assert "'list' of plugin usurper:usurper was left out" in caplog.text
