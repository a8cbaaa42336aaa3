"""Links between tables, on synthetic ones."""

import runpy
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from linked_tables import EARLY, ORPHANS, shop
from support import run

import oddwalk
from oddwalk import OddwalkError

LINK = ("orders", "customer_id", "customers", "customer_id", False, 900, 3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop").mkdir()
    customers, orders = shop()
    customers.write_parquet("shop/customers.parquet")
    orders.write_csv("shop/orders.csv")


def found(**tables):
    return [
        line[:4] for line in oddwalk.links({name: pl.DataFrame(own) for name, own in tables.items()}).rows()
    ]


def test_a_link_with_orphans_is_found_once_in_any_kind_of_table():
    customers, orders = shop()
    assert oddwalk.links({"orders": orders, "customers": customers}).rows() == [LINK]
    retyped = orders.with_columns(pl.col("customer_id").cast(pl.Float64)).to_pandas()
    listed = oddwalk.links({"orders": retyped, "customers": customers.cast(pl.String).to_pandas()})
    assert list(listed.itertuples(index=False, name=None)) == [LINK]


def test_a_folder_a_workbook_and_files_give_the_same(tmp_path):
    (tmp_path / "shop" / "README.md").write_text("About the shop")
    with xlsxwriter.Workbook("shop.xlsx") as book:
        for name, table in zip(("customers", "orders"), shop(), strict=True):
            table.write_excel(book, name)
    for sources in (["shop"], ["shop.xlsx"], ["shop/orders.csv", "shop/customers.parquet"]):
        result = run("links", *sources, "-o", "links.csv")
        assert (
            pl.read_csv("links.csv").rows() == [LINK]
            and 'row 21: "55555555" is not in customers' in result.out
        )
    assert run("links", "shop", "-o", "shop/orders.csv").code == 2


def test_keys_of_two_columns_and_a_table_that_points_at_itself():
    random = np.random.default_rng(0)
    lines = pl.DataFrame({"order_no": np.repeat(np.arange(100, 200), 4), "line": [1, 2, 3, 4] * 100})
    returns = lines.sample(150, with_replacement=True, seed=0).with_columns(
        reason=random.choice(["late", "torn"], 150)
    )
    assert found(lines=lines, returns=returns) == [("returns", "order_no+line", "lines", "order_no+line")]
    staff = {
        "id": range(1, 41),
        "reports_to": [None, *random.integers(1, 7, 39).tolist()],
        "grade": random.integers(1, 9, 40),
    }
    assert found(staff=staff) == [("staff", "reports_to", "staff", "id")]


@pytest.mark.parametrize("seed", range(10))
def test_small_numbers_and_counters_are_not_linked_by_chance(seed):
    random = np.random.default_rng(seed)

    def table(rows):
        ids = np.flatnonzero(random.random(rows) < random.choice([0.7, 1])) + 1
        sizes = {"rating": 6, "age": 90, "weight": 300, "score": max(rows, 2)}
        return {"id": ids} | {name: random.integers(1, most, len(ids)) for name, most in sizes.items()}

    assert (
        found(**{name: table(int(random.choice([8, 90, 2000]))) for name in ("films", "cats", "roads")}) == []
    )


@pytest.mark.parametrize("seed", range(4))
def test_orphans_are_an_anti_join_but_for_codes_for_missing(seed):
    random = np.random.default_rng(seed)
    codes = [f"{each:03}" if seed % 2 else str(each) for each in range(1, 120)]
    cells = random.choice([*codes, *codes, "7", "007", "400", "NA", "-1", "", "unknown"], 800).tolist()
    kept = [each for each in cells if each not in ("NA", "-1", "", "unknown")]
    (line,) = oddwalk.links({"sales": {"store_code": cells}, "stores": {"code": codes}}).rows()
    assert line[-2:] == (len(kept), sum(each not in codes for each in kept))


def test_check_reports_orphans_with_a_near_key_and_a_date_before_its_parents():
    customers, orders = shop()
    lines = oddwalk.check(orders, parents={"customers": customers}).filter(kind="link").sort("row")
    assert lines["row"].to_list() == sorted([*ORPHANS, EARLY]) and lines["confidence"].min() >= 0.5
    assert lines["suggestion"].to_list() == [None, None, None, str(orders[400, "customer_id"] - 80_000_000)]
    assert (
        "which 2 rows hold" in lines[0, "evidence"]
        and "placed is before customers.signed_up" in lines[2, "evidence"]
    )
    run("check", "shop/orders.csv", "--with", "shop", "-o", "out.parquet")
    assert (
        pl.read_parquet("out.parquet").filter(kind="link").sort("row")["evidence"].equals(lines["evidence"])
    )


def test_an_award_long_before_its_winners_birth():
    random = np.random.default_rng(0)
    people = pl.DataFrame(
        {"personID": [f"p{at:04}" for at in range(500)], "birthYear": random.integers(1880, 1990, 500)}
    )
    winners = people[random.integers(0, 500, 800)]
    years = winners["birthYear"].to_numpy() + random.integers(21, 40, 800)
    years[77] = winners[77, "birthYear"] - 15
    awards = winners.select("personID", year=years)
    assert oddwalk.check(awards, parents={"people": people}).filter(kind="link")["row", "column"].rows() == [
        (77, "year")
    ]


def test_links_are_rules_that_need_their_parent(tmp_path):
    assert run("rules", "shop/orders.csv", "--with", "shop", "-o", "r.toml").code == 0
    assert 'not_before = { placed = "signed_up" }' in (tmp_path / "r.toml").read_text()
    held = "check", "shop/orders.csv", "--rules", "r.toml", "--strict", "-o", "out.csv"
    without = run(*held)
    assert without.code == 2 and "'customers', which was not given" in without.err
    assert run(*held, "--with", "shop/customers.parquet").code == 0
    assert sorted(pl.read_csv("out.csv").filter(kind="link")["row"] - 1) == sorted([*ORPHANS, EARLY])
    shop()[0].head(100).write_csv("customers.csv")
    assert run(*held, "--with", "customers.csv").code == 1
    assert run("rules", "shop/orders.csv", "--update", "r.toml").code == 0


def test_a_rule_by_hand(tmp_path):
    rule = (
        '[[rule]]\nname = "mine"\ncolumns = ["customer_id"]\nparent = "customers"\nparent_columns = ["{}"]\n'
    )
    customers, orders = shop()
    (tmp_path / "r.toml").write_text(rule.format("customer_id"))
    rules = oddwalk.load_rules("r.toml")
    assert oddwalk.check(orders, rules=rules, parents={"customers": customers})["row"].to_list() == ORPHANS
    assert oddwalk.check(orders, rules=rules, parents={"customers": customers.clear()}).height == 900
    (tmp_path / "r.toml").write_text(rule.format("id"))
    with pytest.raises(OddwalkError, match="In table 'customers': There is no column named 'id'"):
        oddwalk.check(orders, rules=oddwalk.load_rules("r.toml"), parents={"customers": customers})


def test_odd_tables_and_bad_input():
    assert (
        found(empty=pl.DataFrame(schema={"a": pl.Int64}), one={"a": [None]}, nested={"a": [[1], [2]]}) == []
    )
    with pytest.raises(OddwalkError, match="by name"):
        oddwalk.links([shop()[0]])
    assert run("links", "nowhere").code == run("links", "shop", "--table", "orders").code == 2


def test_a_column_may_point_at_two_tables(tmp_path):
    books, films = [f"ISBN-{at:04}" for at in range(70)], [f"tt{at:05}" for at in range(40)]
    cells = np.random.default_rng(0).permutation([*books * 2, *films, "ISBN-9999"]).tolist()
    loans = pl.DataFrame({"loan": range(len(cells)), "book_id": cells})
    parents = {"books": pl.DataFrame({"book_id": books}), "films": pl.DataFrame({"film_id": films})}
    listed = oddwalk.links({"loans": loans, **parents})
    assert listed["parent", "rows", "orphans"].rows() == [("books", 141, 1), ("films", 40, 0)]
    assert oddwalk.check(loans, parents=parents)["value", "kind"].rows() == [("ISBN-9999", "link")]
    with pytest.warns(UserWarning, match="book_id got no rule, as it points at 'books'.* 'films'"):
        rules = oddwalk.learn_rules(loans, parents=parents)
    assert oddwalk.check(loans, rules=rules, parents=parents).filter(kind="link").is_empty()


def test_another_table_with_the_same_orphans_is_no_second_parent():
    customers, orders = shop()
    notes = orders.select("customer_id").unique(maintain_order=True).tail(150)
    notes = pl.concat([notes, orders[ORPHANS].select("customer_id")]).unique(maintain_order=True)
    listed = oddwalk.links({"orders": orders, "customers": customers, "notes": notes})
    assert listed.filter(table="orders").rows() == [LINK]


def test_a_column_that_points_at_another_table_is_no_parent():
    people = {"pk": range(1, 121), "name": [f"Person {at}" for at in range(120)]}
    coaches = {"pk": range(1, 6), "person_pk": [17, 95, 40, 62, 8]}
    lessons = {"pk": range(1, 101), "person_pk": coaches["person_pk"] * 20}
    assert sorted(found(person=people, coach=coaches, lesson=lessons)) == [
        ("coach", "person_pk", "person", "pk"),
        ("lesson", "person_pk", "person", "pk"),
    ]


def test_check_does_not_turn_a_link_round():
    ids = [f"U{at:04}" for at in range(100)]
    users, profiles = pl.DataFrame({"user_id": ids}), pl.DataFrame({"user_id": ids[:-2]})
    for tables in ({"users": users, "profiles": profiles}, {"left": users, "right": profiles}):
        for name, table in tables.items():
            orphans = oddwalk.links(tables).filter(table=name)["orphans"].sum()
            with warnings.catch_warnings(action="ignore"):
                assert oddwalk.check(table, parents=tables).filter(kind="link").height == orphans


@pytest.mark.parametrize("spaced", ["orders", "customers"])
def test_a_space_after_each_comma_is_no_part_of_a_key(spaced):
    for name, table in zip(("customers", "orders"), shop(), strict=True):
        text = table.select(reversed(table.columns)).write_csv()
        Path(f"{name}.csv").write_text(text.replace(",", ", ") if name == spaced else text)
    run("links", "orders.csv", "customers.csv", "-o", "links.csv")
    assert pl.read_csv("links.csv").rows() == [LINK]
    run("rules", "orders.csv", "--with", "customers.csv", "-o", "r.toml")
    for flags in ([], ["--rules", "r.toml"]):
        run("check", "orders.csv", "--with", "customers.csv", "-o", "out.csv", *flags)
        assert sorted(pl.read_csv("out.csv").filter(kind="link")["row"] - 1) == sorted([*ORPHANS, EARLY])


def test_one_key_with_a_stray_space_is_still_an_orphan():
    customers, orders = (table.cast({"customer_id": pl.String}) for table in shop())
    orders[5, "customer_id"] = " " + orders[5, "customer_id"]
    assert oddwalk.links({"orders": orders, "customers": customers})["orphans"].to_list() == [4]


def test_a_total_row_is_no_orphan_as_well():
    customers, orders = shop()
    sales = orders.select(pl.col("customer_id").cast(pl.String), "quantity")
    sales = pl.concat([sales, sales.select(customer_id=pl.lit("Total"), quantity=pl.sum("quantity"))])
    lines = oddwalk.check(sales, parents={"customers": customers})
    assert lines.filter(row=900)["kind"].to_list() == ["layout"]
    assert sorted(lines.filter(kind="link")["row"]) == ORPHANS


def test_a_folders_unreadable_files_do_not_stop_the_rest():
    Path("shop/late.csv").write_text("a,b\n" + "1,2\n" * 500 + "1,2,3,4\n1,2\n")
    Path("shop/cut.db").write_bytes(b"SQLite format 3\0" + b"x" * 200)
    result = run("links", "shop", "-o", "links.csv")
    assert "Left out late" in result.err and "Left out cut.db" in result.err
    assert pl.read_csv("links.csv").rows() == [LINK]
    assert run("links", "shop/late.csv", "shop/orders.csv").code == 2


def test_the_reference_case(shared):
    runpy.run_path(str(shared / "cases" / "links" / "orphan-in-second-table" / "repro.py"))
    assert 'row 124: "50000" is not in customers' in run("links", "shop.db").out
    assert "row 124" in run("check", "shop.db", "--table", "orders", "--with", "shop.db").out
