"""A rule that names a standard holds every filled cell to it."""

import pytest

import oddwalk

# Numbers that their standards publish as examples, or whose digit was worked out by hand.
VALID = {
    "IBAN": ["GB82 WEST 1234 5698 7654 32", "DE89370400440532013000"],
    "ISBN": ["978-0-306-40615-7", "0-306-40615-2"],
    "ISSN": ["0378-5955"],
    "ISIN": ["US0378331005", "EZ0000000011"],
    "LEI": ["5493001KJTIIGC8Y1R12"],
    "ORCID": ["0000-0002-1825-0097"],
    "EAN": ["4006381333931"],
    "Luhn": ["79927398713", "18"],
}


def evidence(tmp_path, standard, cells):
    rule = f'[columns]\na = "identifier"\n[[rule]]\nname = "r"\ncolumn = "a"\ncheck_digit = "{standard}"'
    (tmp_path / "r.toml").write_text(rule)
    found = oddwalk.check({"a": cells}, rules=oddwalk.load_rules(tmp_path / "r.toml"))
    return dict(found["value", "evidence"].rows())


@pytest.mark.parametrize("standard", VALID)
def test_a_wrong_digit_and_a_wrong_shape_each_fail(tmp_path, standard):
    good = VALID[standard][0]
    mistyped, misshapen = good[:-1] + str((int(good[-1]) + 1) % 10), [good[:1], good + "?", "hello"]
    misshapen += [good[:6], good * 3] * (standard != "Luhn")
    assert evidence(tmp_path, standard, [*VALID[standard], None, "", mistyped, *misshapen]) == {
        mistyped: f"a fails the check of {standard}",
        **dict.fromkeys(misshapen, f"a has the wrong length or characters for {standard}"),
    }


def test_an_iban_of_a_country_that_is_not_listed_is_judged_by_its_digits(tmp_path):
    account = "12345678901234"
    digits = 98 - int(account + "353500") % 97  # Z is 35.
    good, bad = (f"ZZ{number:02}{account}" for number in (digits, digits - 1))
    assert list(evidence(tmp_path, "IBAN", [good, bad])) == [bad]
