"""The figures printed in Pang, Cao and Chen, "Homophily Outlier Detection in Non-IID Categorical Data"."""

import csv
from functools import cache
from importlib.resources import files

# The paper's name for each file of its data folder, by the file's name up to the first dot.
DATA_NAMES = {
    "bank-additional-ful-nominal": "BM",
    "census-income-full-nominal": "Census",
    "AID362red_train_allpossiblenominal": "AID362",
    "w7a-libsvm-nonsparse": "w7a",
    "cmc-nominal": "CMC",
    "apascal_entire_trainvsall": "APAS",
    "chess_krkopt_zerovsall": "Chess",
    "solar-flare_FvsAll-cleaned": "SF",
    "kddcup99-corrected-probevsnormal-nominal-cleaned": "Probe",
    "kddcup99-corrected-u2rvsnormal-nominal-cleaned": "U2R",
    "Reuters-corn-100": "R10",
    "covertype_nominal_4vs123567": "CT",
}


@cache
def published_figures() -> dict[tuple[str, str, str], str]:
    """Each figure by table, column and data set, as text, which keeps the printed precision."""
    rows = csv.DictReader(files(__package__).joinpath("published.csv").read_text("utf-8").splitlines())
    return {
        (row["table"], row["column"], data): row[data]
        for row in rows
        for data in row.keys() - {"table", "column"}
        if row[data]
    }
