"""`format`: HTML entities, such as &amp;, that a web form or an export left in plain text.

Nobody types one, so each is damage, unless the column holds markup.
"""

import html
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import suspect_values
from oddwalk.checks.table import Field, Table

_ENTITY = "&(?:[a-zA-Z][a-zA-Z0-9]{1,9}|#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6});"
_TAG = "</[a-zA-Z][a-zA-Z0-9]*>|<br ?/?>"
_MARKUP = 0.1  # The share of cells with tags, from which the column is HTML.
_CHANCE = 0.95  # That an entity in plain text is a mistake.


@dataclass(kw_only=True)
class HtmlEntities(Rule):
    MARK, JUDGES_VALUES, EXCUSABLE = "no_entities", True, False

    no_entities: list[str]

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        names = [each.name for each in table.text_fields(table.fields) if not each.is_quantity]
        yield cls(name="text has no HTML entities", no_entities=names)

    def lasting(self, table: Table) -> Rule | None:
        fields = [table[name] for name in self.no_entities if table[name].role.kind == "text"]
        kept = [each.name for each in fields if not each.matching(f"{_ENTITY}|{_TAG}").any()]
        support = f"None of the {table.height:,} rows has an entity such as &amp; here"
        return HtmlEntities(name=self.name, no_entities=kept, support=support) if kept else None

    @property
    def reads(self) -> list[str]:
        return []

    @property
    def mentions(self) -> list[str]:
        return list(self.no_entities)

    def fault(self) -> str | None:
        return None if self.no_entities else 'no_entities needs a column, as in ["note"]'

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        return table.gathered(self._suspects, table.text_fields(self.no_entities))

    def _suspects(self, field: Field) -> Iterator[pl.DataFrame]:
        if not len(codes := np.flatnonzero(field.matching(_ENTITY))):
            return
        if not self.stored and field.counts @ field.matching(_TAG) >= _MARKUP * field.filled_rows:
            return
        text = field.text_of(codes)
        plain = text.str.replace_all("&(?:amp;)+", "&")  # It may have been escaped again and again.
        entities = plain.str.extract_all(_ENTITY).explode().drop_nulls().unique().to_list()
        if known := {each: html.unescape(each) for each in entities if len(html.unescape(each)) <= 2}:
            plain = plain.str.replace_many(known)
        codes, plain = codes[(plain != text).to_numpy()], plain.filter(plain != text)
        evidence = "a web form or an export escaped this text"
        if not self.stored:
            evidence += f", as in {field.of_filled(field.counts[codes].sum())}"
        finding, chance = (
            f"{field.name} is garbled by HTML entities",
            self.chance if self.stored else _CHANCE,
        )
        yield suspect_values(
            "format",
            field,
            codes,
            finding=finding,
            evidence=evidence,
            confidence=chance,
            suggestion=plain,
            flaw="garbled",
        )
