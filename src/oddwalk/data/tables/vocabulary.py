"""The words by which cells say that a value is missing, true or false. All are in small letters."""

# What programs write. Saved models and rules read cells by this list, so a new word would change their results.
NOT_AVAILABLE = ["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "nil", "?", "-", "--", ".", "\\n"]
READ_AS_MISSING_BY_PANDAS = {
    "",
    "na",
    "n/a",
    "#n/a",
    "#n/a n/a",
    "#na",
    "<na>",
    "nan",
    "-nan",
    "null",
    "none",
}
GAPS = {*NOT_AVAILABLE, ".."}  # In published tables, where two dots stand for a figure that is withheld.
# What people write.
UNKNOWN = ["unknown", "missing", "desconocido", "desconhecido", "inconnu", "unbekannt"]
PLACEHOLDERS = [*NOT_AVAILABLE, *UNKNOWN, "n.a.", "??", "???", "---", "not available", "tbd", "(blank)"]
ALSO_ANSWERS = [*UNKNOWN, "none", "nil", "-", "--", "."]  # As in discount=none.

# Each way of writing true and false.
NOTATIONS_OF_TRUTH = [
    *[("true", "false"), ("yes", "no"), ("y", "n"), ("t", "f"), ("1", "0"), ("1.0", "0.0")],
    *[("verdadero", "falso"), ("verdadeiro", "falso"), ("vrai", "faux"), ("wahr", "falsch")],
    *[("sí", "no"), ("si", "no"), ("sim", "não"), ("sim", "nao"), ("oui", "non"), ("ja", "nein")],
]
TRUTHS = {word: word == true for true, false in NOTATIONS_OF_TRUTH for word in (true, false)}
