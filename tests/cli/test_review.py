"""The review screen in a pseudo-terminal, and verdicts typed into a spreadsheet. The table is synthetic."""

import os
import re
import select
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import oddwalk

PATIENCE = 60  # Seconds, so that a hang fails.
ODDWALK = [sys.executable, "-m", "oddwalk"]


@pytest.fixture
def folder(tmp_path):
    """Rows 1 to 3 are identical and the oddest; rows 4 and 5 are odd too."""
    random = np.random.default_rng(0)
    odd = [("=fax\x1b[5m", "visitor", "moon")] * 3 + [
        ("kiosk", "staff", "north"),
        ("kiosk", "staff", "south"),
    ]
    choices = (["web", "shop"], ["basic", "plus"], ["north", "south"])
    usual = zip(*(random.choice(own, 2000).tolist() for own in choices), strict=True)
    pl.DataFrame([*odd, *usual], ["channel", "plan", "region"], orient="row").write_csv(tmp_path / "t.csv")
    return tmp_path


class Terminal:
    def __init__(self, folder):
        self.keyboard, self.device = pytest.importorskip("pty").openpty()
        self.process = subprocess.Popen(
            [*ODDWALK, "review", "t.csv", "--verdicts", "v.csv"],
            cwd=folder,
            stdin=self.device,
            stdout=self.device,
            stderr=self.device,
            env=os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"},
        )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        os.close(self.keyboard)
        os.close(self.device)

    def screen(self, key=""):
        """What is drawn after the key, up to when the next key is awaited."""
        import termios

        os.write(self.keyboard, key.encode())
        drawn = b""
        for _ in range(PATIENCE * 20):
            if select.select([self.keyboard], [], [], 0.05)[0]:
                drawn += os.read(self.keyboard, 65536)
            elif b"usual" in drawn and not termios.tcgetattr(self.device)[3] & termios.ICANON:
                return drawn.decode()
        pytest.fail(drawn.decode())


def row_on(screen):
    return int(re.search(r"Row (\d+)", screen)[1])


def command(folder, line):
    return subprocess.run([*ODDWALK, *line.split()], cwd=folder, capture_output=True, text=True)


@pytest.mark.subprocess
def test_review_undo_kill_and_resume(folder):
    def saved():
        return pl.read_csv(folder / "v.csv")["verdict"].to_list()

    with Terminal(folder) as terminal:
        first = terminal.screen()
        assert row_on(first) == 1 and "2 identical rows" in first
        assert "\x1b[5m" not in first and r"=fax\x1b[5m" in first
        second = row_on(terminal.screen("n"))
        assert second in (4, 5) and saved() == ["no"]
        assert row_on(terminal.screen("u")) == 1 and saved() == []
        assert "1 true find, 0 fine" in terminal.screen("y")
        assert "1 skipped" in terminal.screen("s")
    assert saved() == ["yes"]
    with Terminal(folder) as terminal:
        resumed = terminal.screen()
        assert row_on(resumed) in (4, 5) and "1 true find, 0 fine" in resumed
        terminal.screen("n")
        os.write(terminal.keyboard, b"q")
        assert terminal.process.wait(PATIENCE) == 0
    assert saved() == ["yes", "no"]


@pytest.mark.subprocess
def test_without_a_terminal_it_points_to_a_spreadsheet(folder):
    result = command(folder, "review t.csv --verdicts v.csv")
    assert result.returncode == 2 and "--verdicts scored.xlsx" in result.stderr


@pytest.mark.subprocess
def test_a_scored_spreadsheet_with_verdicts_typed_in(folder):
    def type_in(*words):
        typed = pl.Series([*words, *[None] * (scored.height - len(words))])
        scored.with_columns(Verdict=typed).write_csv(folder / "v.csv")

    command(folder, "score t.csv -o scored.csv")
    scored = pl.read_csv(folder / "scored.csv")
    assert scored["is_outlier"][:5].to_list() == [1] * 5
    type_in(" No", None, None, "TRUE")
    assert command(folder, "score t.csv --verdicts v.csv -o taught.csv").returncode == 0
    taught = pl.read_csv(folder / "taught.csv")
    assert taught["is_outlier"][:5].to_list() == [0, 0, 0, 1, 1]
    assert command(folder, "fit t.csv --verdicts v.csv -o m.oddwalk").returncode == 0
    scores = oddwalk.load(folder / "m.oddwalk").outlier_score(pl.read_csv(folder / "t.csv"))
    assert scores == pytest.approx(taught["outlier_score"].to_numpy())
    type_in("y", "maybe")
    refused = command(folder, "score t.csv --verdicts v.csv")
    assert refused.returncode == 2 and "row 2 is 'maybe'" in refused.stderr
