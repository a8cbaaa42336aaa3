"""PostgreSQL's foreign keys, each with the comparison by which the server itself validates it."""

from oddwalk.data.sources.databases.interface import (
    Database,
    ForeignKey,
    Relation,
    by_key,
    in_child,
    quoted,
    verdict_of,
)

# The table and its partitions, since a key may be declared on any of them.
_FAMILY = "select {table} union select relid from pg_partition_tree({table})"
_CAST = (
    "(select case when typtype = 'p' then '' else format('::%s.%I', typnamespace::regnamespace, typname) end "
    "from pg_type where oid = {type})"
)
_KEYS = f"""
select fk.oid::bigint,
    case when pg_table_is_visible(parent.oid) then '' else nspname || '.' end || parent.relname,
    format('%s%I.%I', case when parent.relkind <> 'p' then 'only ' end, nspname, parent.relname),
    (select string_agg(member::oid::text, ', ') from ({_FAMILY.format(table="fk.conrelid::regclass")}) as f(member)),
    fk.confmatchtype = 'f',
    row_security_active(parent.oid),
    mine.attname::text,
    theirs.attname::text,
    format('parent.%I%s operator(%s.%s) child.%I%s', theirs.attname, {_CAST.format(type="oprleft")},
        oprnamespace::regnamespace, oprname, mine.attname, {_CAST.format(type="oprright")})
    || coalesce((select format(' collate %s.%I', collnamespace::regnamespace, collname)
        from pg_collation where oid = theirs.attcollation), '')
from pg_constraint fk
cross join unnest(conkey, confkey, conpfeqop) with ordinality as pair(mine, theirs, equality, place)
join pg_class parent on parent.oid = confrelid
join pg_namespace n on n.oid = relnamespace
join pg_attribute mine on (mine.attrelid, mine.attnum) = (conrelid, pair.mine)
join pg_attribute theirs on (theirs.attrelid, theirs.attnum) = (confrelid, pair.theirs)
join pg_operator on pg_operator.oid = equality
where contype = 'f' and conrelid in ({{family}})
    -- The server copies a key for each partition of either table.
    and conparentid not in (select oid from pg_constraint where conrelid in ({{family}}))
order by 1, place
"""


def oid_of(table: Relation) -> str:
    return "E" + quoted(table.sql.replace("\\", "\\\\"), "'") + "::regclass"


def foreign_keys_of(database: Database, table: Relation) -> list[ForeignKey]:
    keys = []
    lines = database.rows(_KEYS.format(family=_FAMILY.format(table=oid_of(table))))
    for *about, columns, parent_columns, equalities in by_key(lines):
        parent, parent_sql, bound_tables, match_full, hides_rows = (repeated[0] for repeated in about)
        # MATCH FULL lets a key be null only as a whole. A table that inherits the columns is not bound by it.
        nulls = f"num_nulls({', '.join(in_child(columns))}) >= {len(columns) if match_full else 1}"
        verdict = verdict_of(
            f"{nulls} or child.tableoid not in ({bound_tables})",
            f"exists (select from {parent_sql} as parent where {' and '.join(equalities)})",
        )
        obstacle = f"row security may hide rows of {parent!r} from you" if hides_rows else ""
        keys.append(ForeignKey(columns, parent, parent_columns, verdict, obstacle=obstacle))
    return keys
