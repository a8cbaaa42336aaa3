"""Lines that reading would lose are named: rows with too many fields, and quotes that swallow rows."""

import pytest
from reading import notes
from support import run

from oddwalk.data.sources import files, streams
from oddwalk.data.sources.files import FileTable, ReadOptions
from oddwalk.errors import OddwalkError

HEADER = "id,region,item,amount"
ROWS = [f"R{row},{['north', 'south'][row % 2]},{['oak', 'ash', 'elm'][row % 3]},{row}.5" for row in range(60)]


def text(changes, end="\n"):
    """The table with some lines, which count from 1, replaced."""
    return "".join(changes.get(number, line) + end for number, line in enumerate([HEADER, *ROWS], 1))


@pytest.mark.parametrize("block", [100, 1 << 20])
@pytest.mark.parametrize(
    "long",
    [
        {10: "R8,north,oak, large,8.5"},
        {2: "R0,north,oak,1,000", 61: "R59,south,elm,5,9,5"},
        {30: "Note: these, and those, and more, are late, sorry"},
        {30: 'R28,north,"two\nlines",1,2'},
    ],
)
def test_long_rows_are_set_aside_only_on_request(table, monkeypatch, long, block):
    monkeypatch.setattr(streams, "BLOCK_BYTES", block)
    monkeypatch.setattr(files, "MEMORY_BYTES", 0)
    with pytest.raises(OddwalkError, match=rf"Line {min(long)} has 5 fields.*--skip-long-rows"):
        table(text(long)).whole()
    read = table(text(long), skip_long_rows=True)
    kept = [row for number, row in enumerate(ROWS, 2) if number not in long]
    assert list(map(",".join, read.whole().rows())) == kept
    assert f"Set aside {len(long)} row" in notes(read) and "blank" not in notes(read)
    assert [(fault.line, fault.row, fault.text) for fault in read.faults] == [
        (line, None, row) for line, row in long.items()
    ]


@pytest.mark.parametrize("cell", ['"oak', '"Big" oak'])
@pytest.mark.parametrize("later", [{}, {40: 'R38,north,"elm",38.5'}])
@pytest.mark.parametrize("copies", [1, 1000])
def test_a_line_whose_quote_does_not_close_is_set_aside_alone(table, cell, later, copies):
    content = text({20: f"R18,north,{cell},18.5"} | later) + "\n".join(ROWS * (copies - 1))
    with pytest.raises(OddwalkError, match=r"Line 20 .*quote.*--skip-long-rows"):
        table(content).whole()
    read = table(content, skip_long_rows=True)
    assert list(map(",".join, read.whole().rows())) == ROWS[:18] + ROWS[19:] + ROWS * (copies - 1)
    assert [(fault.line, fault.row) for fault in read.faults] == [(20, None)] and "line 20" in notes(read)


def test_a_header_too_short_for_most_rows_is_still_refused(table):
    with pytest.raises(OddwalkError, match=r"Line 2 has 4 fields.*Most lines"):
        table(text({1: "id,region"}), skip_long_rows=True, header_row=1).whole()


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "quotes",
    [
        {20: 'R18,north,"oak,18.5', 45: 'R43,south,pipe 3",43.5'},
        {20: 'R18,north,",18.5', 21: 'R19,south,",19.5'},  # Ditto marks.
        {20: '"R18,north,oak,18.5', 23: 'R21",south,oak,21.5'},
        {20: 'R18,north,oak,"18.5', 23: 'R21,south,oak,21.5"'},
        {20: 'R18,"north,oak,18.5', 21: 'R19,south,pipe 3",19.5'},
    ],
)
def test_a_quote_that_swallows_rows_is_named(table, quotes, end):
    read = table(text({5: "", 8: f'R6,north,"two{end}lines",6.5'} | quotes, end))
    assert f"opens on line 21 and closes on line {max(quotes) + 1}" in notes(read)
    (fault,) = read.faults
    assert (fault.line, fault.row) == (21, 17) and fault.text in read.whole().row(17)


@pytest.mark.parametrize(
    "cell", ["Flat 1\n12 High St, Hyde Park, Leeds, UK", "a, b, c, d, e\nf\ng", "Tea,\nmilk, eggs, jam"]
)
def test_a_cell_of_several_lines_is_no_fault(table, cell):
    read = table(text(dict.fromkeys((9, 30), f'R0,north,"{cell}",1.5')))
    assert not notes(read) and not read.faults


def test_faults_count_rows_over_all_files_and_reach_every_command(tmp_path):
    paths = [tmp_path / "1.csv", tmp_path / "2.csv"]
    paths[0].write_text(text({10: "R8,north,oak,8,5"}))
    paths[1].write_text(text({20: 'R18,north,"oak,18.5', 45: 'R43,south,pipe 3",43.5'}))
    read = FileTable(paths, ReadOptions(skip_long_rows=True))
    read.whole()
    assert [(fault.row, fault.evidence[:6]) for fault in read.faults] == [
        (None, "1.csv:"),
        (59 + 18, "2.csv:"),
    ]
    for command in ("score", "profile", "select"):
        result = run(command, *paths, "--skip-long-rows")
        assert result.code == 0 and "on line 10" in result.err and "opens on line 20" in result.err
