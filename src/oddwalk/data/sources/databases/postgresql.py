"""PostgreSQL, through libpq, so that its variables and password file apply."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import ClassVar
from urllib.parse import unquote

import adbc_driver_postgresql
from adbc_driver_manager import AdbcDatabase

from oddwalk.data.sources.databases import interface
from oddwalk.data.sources.databases.adbc import AdbcSource
from oddwalk.data.sources.databases.interface import (
    LOCK_SECONDS,
    ForeignKey,
    Plan,
    Relation,
    Selected,
    aliases,
)
from oddwalk.data.sources.databases.postgresql_keys import foreign_keys_of, oid_of
from oddwalk.errors import OddwalkError

# libpq quotes the parts of a URL that it cannot use, and a stray @ or / puts a password among them.
_HOST = r"(?:\[[^\]@/]*\]|[^@/?:,\[]*)(?::\d*)?"
_SETTING = r"\w+=[^&=]*"
_URL = re.compile(
    rf"\w+://(?:(?P<user>[^@/:?]*)(?::(?P<password>[^@/]*))?@)?(?P<hosts>{_HOST}(?:,{_HOST})*)"
    rf"(?:/(?P<database>[^@?]*)|(?![^/]*@))(?:\?(?P<settings>(?:{_SETTING}(?:&{_SETTING})*)?))?"
)
# A password in a part that the server's or libpq's messages repeat.
_ASTRAY = re.compile(r"(?i)(?:password|passwd|pwd) *[=:]")
_BAD_ESCAPE = re.compile(r"%(?![0-9a-fA-F]{2})|%00|\s")
_BAD_URL = (
    "The URL is not of the form postgresql://USER@HOST:PORT/DATABASE?SETTING=VALUE. "
    "Percent-encode any @ / % & or space in a password, or give it in PGPASSWORD or ~/.pgpass."
)
_CONNECT_SECONDS = 10  # That a server is waited for.
# Without these, a server that vanishes is waited for for hours.
_KEEP_ALIVE = "keepalives_idle=20&keepalives_interval=5&keepalives_count=4"
_MOST_FETCHED = 1664  # Columns of a result.
_PLAIN = ("bool", "int2", "int4", "int8", "float4", "float8", "text", "varchar", "bytea")


class PostgreSQL(AdbcSource):
    title = "PostgreSQL"
    # Smaller than the driver's own, so that its buffers stay in the cache.
    statement_options: ClassVar = {
        adbc_driver_postgresql.StatementOptions.BATCH_SIZE_HINT_BYTES.value: str(2 << 20)
    }
    if_refused = (
        "Check the host, port, database and user, that the server is running, "
        "and the password, which may be in PGPASSWORD or ~/.pgpass."
    )

    def __init__(self, url: str) -> None:
        super().__init__()
        if not (parts := _URL.fullmatch(url)) or _BAD_ESCAPE.search(url):
            raise OddwalkError(_BAD_URL)
        given = parts["settings"] or ""
        shown = [
            parts["user"],
            parts["hosts"],
            parts["database"],
            *re.findall(r"(?:^|&)(?!\w*password=)([^&]*)", given),
        ]
        if _ASTRAY.search(unquote(" ".join(filter(None, shown)))) or re.search(
            r"[:=&;]", parts["database"] or ""
        ):
            raise OddwalkError(_BAD_URL)
        timeout = "" if "PGCONNECT_TIMEOUT" in os.environ else f"connect_timeout={_CONNECT_SECONDS}"
        # Of two values for one setting, libpq takes the later.
        settings = [timeout, _KEEP_ALIVE, "fallback_application_name=oddwalk", given, "client_encoding=UTF8"]
        start = url if parts["settings"] is None else url[: parts.start("settings") - 1]
        self._url = f"{start}?{'&'.join(filter(None, settings))}"
        spelled = [parts["password"] or "", *re.findall(r"password=([^&]*)", given)]
        self._passwords = {*spelled, *map(unquote, spelled), os.environ.get("PGPASSWORD", "")} - {""}

    def _database(self) -> AdbcDatabase:
        return adbc_driver_postgresql.connect(self._url)

    def connect(self) -> None:
        super().connect()
        self.run("begin isolation level repeatable read, read only")  # And never committed.
        # A scan that joined another midway would number the rows differently in each run.
        self.run("set local synchronize_seqscans = off; set local datestyle = iso")
        if self.rows("select current_setting('lock_timeout')") == [("0",)]:
            self.run(f"set local lock_timeout = '{LOCK_SECONDS}s'")

    def relations(self) -> list[Relation]:
        found = self.rows(
            "select nspname::text, relname::text, case when relispartition then 'partition' "
            "when relkind in ('v', 'm') then 'view' else 'table' end, pg_table_is_visible(c.oid) "
            "from pg_class c join pg_namespace n on n.oid = relnamespace "
            "where relkind in ('r', 'p', 'f', 'v', 'm') and nspname !~ '^(pg_|information_schema$)'"
        )
        return [Relation(*row) for row in found]

    def primary_key(self, table: Relation) -> list[str]:
        found = self.rows(
            "select attname::text from pg_constraint join pg_attribute on attrelid = conrelid "
            f"and attnum = any(conkey) where contype = 'p' and conrelid = {oid_of(table)} "
            "order by array_position(conkey, attnum)"
        )
        return [name for (name,) in found]

    def foreign_keys(self, table: Relation) -> list[ForeignKey]:
        return foreign_keys_of(self, table)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        # Workers that share a scan would mix its rows, and the cost of verdicts invites them.
        self.run("set local max_parallel_workers_per_gather = 0; savepoint attempt")
        try:
            yield
        except Exception:
            with suppress(*self.errors):  # The first error says more than that of a lost connection.
                self.run("rollback to attempt; release attempt")
            raise
        self.run("release attempt")

    def plan(self, query: str, stored: bool) -> Plan:
        if not (names := self.names(query)):
            raise OddwalkError("There are no columns to read. Name another --table, or select some.")
        columns = aliases(names)
        source = f"(\n{query}\n) as given({', '.join(columns)})"
        # COALESCE with a null gives a domain's base type, and the outer join gives a row without reading any.
        types = ", ".join(f"pg_typeof(coalesce({column}, null))::oid" for column in columns)
        found = self.rows(
            "select case when typnamespace = 'pg_catalog'::regnamespace then typname::text end, "
            "typcategory in ('A', 'C', 'P') "
            f"from (select 1) as one left join (select * from {source} limit 0) as no_rows on true, "
            f"unnest(array[{types}]) with ordinality as held(oid, place) join pg_type using (oid) order by place"
        )
        selected = (_selected(column, *described) for column, described in zip(columns, found, strict=True))
        plan = Plan(names, {(place,): each for place, each in enumerate(selected)}, source)
        return plan if len(plan.expressions) <= _MOST_FETCHED else _narrowed(plan)

    def cause(self, error: BaseException) -> str:
        cause = super().cause(error)
        if "URI" in cause:
            return "the URL has a setting that is not known, or an & that is not percent-encoded"
        for password in sorted(self._passwords, key=len, reverse=True):
            cause = re.sub(rf"(?<!\w){re.escape(password)}(?!\w)", "***", cause)
        return cause


def _narrowed(plan: Plan) -> Plan:
    """A date takes two columns of a result, one for any infinite ones. As text it takes one, and is read as well."""
    columns, spare = dict(plan.columns), _MOST_FETCHED - len(plan.columns)
    for (place,) in [keys for keys, each in columns.items() if each.misfits][spare:]:
        why = (
            f"PostgreSQL gives at most {_MOST_FETCHED:,} columns at once, and a typed date or time takes two"
        )
        columns[place,] = Selected(f"{aliases(plan.names)[place]}::text", why_text=why)
    return Plan(plan.names, columns, plan.source)


def _selected(column: str, kind: str | None, nested: bool) -> Selected:
    """The driver wraps infinite dates round, flattens arrays, and gives types that it does not know as bytes."""
    if kind in _PLAIN:
        return Selected(column)
    if nested:
        return Selected(f"to_json({column})::text", "json")
    if kind in ("numeric", "money"):
        return Selected(f"{column}::numeric::text", "decimal")
    if kind in ("date", "timestamp", "timestamptz"):
        return interface.in_calendar(column, zoned=kind == "timestamptz")
    if kind == "time":
        return interface.within_a_day(column)
    if kind == "interval":
        return interface.of_fixed_length(column)
    return Selected(f"{column}::text")
