import numpy as np
import polars as pl
import pytest

import oddwalk
from oddwalk.data.columns.inference.entities import named_as_entity
from oddwalk.data.columns.inference.number_roles import named_as_code
from oddwalk.data.columns.roles import named_as_id
from oddwalk.data.columns.words import in_english, words_of


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("Año", "ano"),
        ("an\u0303o_fiscal", "ano fiscal"),
        ("annéeNaissance", "annee naissance"),
        ("HTTPStatus2", "http status"),
        ("Straße Nº", "strasse no"),
        ("købspris", "købspris"),
        ("顧客ID", "顧客 id"),
        ("Kundennummer", "kunden nummer"),
        ("Rechnungsnr.", "rechnung nr"),
    ],
)
def test_a_name_is_cut_into_words_without_accents(name, words):
    assert words_of(name) == words.split()


@pytest.mark.parametrize(
    ("english", "others"),
    [
        ("year", ["año", "ano", "Année", "Jahr"]),
        ("customer id", ["id_cliente", "cliente_id", "IdCliente", "KundenID"]),
        ("customer type", ["tipo de cliente", "cliente_tipo", "Kundentyp"]),
        (
            "supplier name",
            ["nombre del proveedor", "nome do fornecedor", "nom du fournisseur", "Lieferantenname"],
        ),
        ("invoice amount", ["importe factura", "valor da fatura", "montant de la facture"]),
        ("payment date", ["fecha de pago", "data do pagamento", "date de paiement", "Zahlung Datum"]),
    ],
)
def test_five_languages_say_the_same(english, others):
    assert {in_english(name) for name in others} == {tuple(english.split())}


@pytest.mark.parametrize("name", ["data source", "price tag", "COD", "la code", "par value", "fin year"])
def test_english_is_not_taken_for_another_language(name):
    assert in_english(name) == tuple(name.lower().split())


@pytest.mark.parametrize(
    "name", ["numero de hijos", "nombre de clients", "num_clientes", "edad_cliente", "cliente_ciudad"]
)
def test_a_count_or_a_property_is_no_entity_or_code(name):
    assert not (named_as_entity(name) or named_as_code(name) or named_as_id(name))


def yearly_readings(year):
    """Synthetic: each plant's output grows smoothly, but for one slip that is ordinary in the column."""
    rng = np.random.default_rng(0)
    output = (
        np.geomspace(50, 50_000, 30)[:, None] * rng.normal(1.02, 0.004, (30, 30)).cumprod(axis=1)
    ).round(1)
    output[7, 12] *= 10
    plants = np.repeat([f"P{number:02}" for number in range(30)], 30)
    table = pl.DataFrame(
        {"plant": plants, year: np.tile(np.arange(1990, 2020), 30), "output": output.ravel()}
    )
    return table.with_row_index().filter(pl.col("index") != 400).drop("index")


@pytest.mark.parametrize("year", ["año", "année", "Jahr", "ANO"])
def test_check_finds_the_same_under_any_word_for_year(year):
    expected, found = (oddwalk.check(yearly_readings(name)) for name in ("year", year))
    assert expected.filter(kind="series", column="output")["row"].to_list() == [7 * 30 + 12]
    assert found.with_columns(pl.col(pl.String).str.replace_all(year, "year")).equals(expected)


@pytest.mark.parametrize(("true", "false"), [("yes", "no"), ("sí", "no"), ("oui", "non"), ("ja", "nein")])
def test_a_stray_notation_of_truth_is_found_in_any_language(true, false):
    found = oddwalk.check(pl.DataFrame({"paid": [true, false, true] * 100 + ["0"]}))
    assert found.select("row", "suggestion").rows() == [(300, false)]
