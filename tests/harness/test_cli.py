import json
import re
import subprocess
import sys

import pytest

pytestmark = pytest.mark.usefixtures("toy")


@pytest.mark.parametrize("arguments", [["--help"], ["list"]])
def test_light_commands_import_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "qembench", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"torch", "qiskit", "mitiq", "pandas", "pooch"}


def test_a_board_ranks_shares_ranks_and_carries_its_control(cli):
    done = cli("run", "--task", "numbers", "--method", "offset[by=20|5|5.1]")
    ranks = re.findall(r"^ *(=?\d+) +(\S+)", done.stdout, re.MULTILINE)
    assert ranks == [
        ("1", "lucky"),
        ("=2", "offset[by=5]"),
        ("=2", "offset[by=5.1]"),
        ("4", "offset[by=20]"),
    ]
    assert done.returncode == 0


def test_json_rows_have_the_documented_fields_and_no_path(cli, tmp_path):
    done = cli("run", "--task", "numbers", "--method", "lucky", "--profile", "smoke", "--json")
    (row,) = done.rows.values()
    fields = "schema task method seed profile status reason metrics counts cost seconds provenance"
    assert list(row) == fields.split()
    assert (row["task"], row["counts"]) == ("numbers[size=3]", {"draws": 3})
    assert row["provenance"]["notes"] == ["looked in hat.txt"]
    assert str(tmp_path) not in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--task", "number"], "Did you mean numbers"),
        (["--task", "numbers", "--method", "ofset"], "Did you mean offset"),
        (["--task", "numbers[sizes=1]"], "Did you mean size"),
        (["--task", "numbers", "--method", "offset[by=-1]"], "from 0 to 100"),
        (["--task", "numbers", "--method", "raw"], "raw is a mitigation method"),
        (["--task", "number-file"], "needs a value for path"),
        (["--task", "gone.numbers"], "no file or folder gone.numbers"),
        (["--task", "numbers", "--jobs", "0"], "at least 1"),
        (["--task", "numbers", "--timeout", "nan"], "positive number"),
        (["--task", "numbers", "--method", "needy"], "nothing could run"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, arguments, message):
    done = cli("run", *arguments)
    assert done.returncode == 2
    assert done.stderr.count("error:") == 1
    assert message in done.stderr


def test_a_missing_library_is_a_skip_with_the_install_command(cli):
    done = cli("run", "--task", "numbers", "--json")
    assert done.returncode == 0
    assert done.rows["needy"]["status"] == "skipped"
    assert "pip install not-installed" in done.rows["needy"]["reason"]


def test_a_path_is_a_task_whatever_its_name(cli, tmp_path):
    path = tmp_path / "d=3,[a] b.numbers"
    path.write_text("1 2 3")
    rows = cli("run", "--task", path, "--method", "offset", "--json").rows
    assert list(rows) == ["offset", "recorded[name=oracle]"]
    assert rows["offset"]["task"] == 'number-file[path="d=3,[a] b.numbers"]'


def test_a_fault_in_a_tasks_file_is_bad_input(cli, tmp_path):
    (tmp_path / "a.numbers").write_text("1 two")
    done = cli("run", "--task", "a.numbers")
    assert done.returncode == 2
    assert "'two'" in done.stderr


def test_list_and_show_describe_a_plugin(cli):
    listed = json.loads(cli("list", "methods", "--json").stdout)
    assert {"offset", "zne"} <= {entry["name"] for entry in listed}
    assert re.search(r"by +1 +a number from 0 to 100 +How far off", cli("show", "offset").stdout)
    assert "Did you mean offset" in cli("show", "offsets").stderr


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("raise ImportError('no such thing')", "no such thing"),
        ("import sys; sys.exit(1)", "SystemExit"),
        ("import qembench\n@qembench.hookimpl\ndef qembench_method(): pass", "qembench_method"),
    ],
)
def test_a_broken_plugin_is_named_and_the_rest_work(cli, install, source, message):
    install("wreck", source)
    done = cli("run", "--task", "numbers", "--method", "offset")
    assert done.returncode == 0
    assert re.search(f"wreck.*{message}", done.stderr)


def test_two_claims_to_one_name_are_an_error_that_names_both(cli, install):
    install(
        "rival",
        "import qembench\n@qembench.hookimpl\ndef qembench_methods():\n"
        "    return [qembench.Spec(name='offset', kind='guessing', target='x:Y')]",
    )
    done = cli("run", "--task", "numbers", "--method", "offset")
    assert done.returncode == 2
    assert re.search("rival.* toy", done.stderr)
    assert cli("run", "--task", "numbers", "--method", "lucky").returncode == 0


def test_exported_text_is_no_formula(cli, tmp_path):
    cli("run", "--task", "numbers", "--method", "offset", "--method", "faulty[how=skip]")
    assert cli("export", "--results", "results", "--out", "csv").returncode == 0
    assert ",'=not today" in (tmp_path / "csv" / "rows.csv").read_text()
