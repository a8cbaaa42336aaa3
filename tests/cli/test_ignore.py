"""Every command refuses to ignore a column that does not exist."""

import polars as pl
import pytest
import typer
from naive_habits import payments
from support import run, run_at_a_terminal

from oddwalk.cli.app import app

COMMANDS = [
    "score t.csv",
    "score t.csv --model m.oddwalk",
    "entities t.csv",
    "review t.csv --verdicts {new}.csv",
    "review t.csv --verdicts {new}.csv --model m.oddwalk",
    "check t.csv",
    "check t.csv --rules r.toml",
    "check t.csv --with cards.csv",
    "rules t.csv -o {new}.toml",
    "rules t.csv --update r.toml",
    "links t.csv cards.csv",
    "fit t.csv -o {new}.oddwalk",
    "fit t.csv --update m.oddwalk -o {new}.oddwalk",
    "fit t.csv --like m.oddwalk -o {new}.oddwalk",
    "drift t.csv --model m.oddwalk",
    "merge m.oddwalk m.oddwalk -o {new}.oddwalk",
    "select t.csv",
    "profile t.csv",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("ignore"), payments(300, 12)
    table.write_csv(folder / "t.csv")
    table.select(pl.col("card").unique(), holder=pl.lit("x")).write_csv(folder / "cards.csv")
    table.drop("town").with_columns(added=1).write_csv(folder / "later.csv")
    assert run("fit", folder / "t.csv", "-o", folder / "m.oddwalk").code == 0
    assert run("rules", folder / "t.csv", "-o", folder / "r.toml").code == 0
    return folder


def test_these_are_all_the_commands_that_have_the_flag():
    commands = typer.main.get_command(app).commands
    flagged = {name for name in commands if any("--ignore" in each.opts for each in commands[name].params)}
    assert flagged == {command.split()[0] for command in COMMANDS}


@pytest.mark.parametrize("command", COMMANDS)
def test_an_unknown_column_is_refused(command, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(folder)
    words = [word.format(new=tmp_path / "new") for word in command.split()]
    done = run_at_a_terminal(*words, "--ignore", "twon", keys="q")
    assert done.code == 2
    assert "There is no column named 'twon'. Did you mean 'town'?" in done.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "command",
    [
        "score later.csv --model m.oddwalk --ignore town --ignore added",
        "score t.csv --model m.oddwalk --ignore TOWN",
        "drift later.csv --model m.oddwalk --ignore town",
        "links t.csv cards.csv --ignore holder",
    ],
)
def test_a_column_of_only_the_model_or_one_table_is_known(command, folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert run(*command.split()).code == 0
