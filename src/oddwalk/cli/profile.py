"""`oddwalk profile`: what each column is taken for, and how hard the table is."""

from dataclasses import replace

from rich import box
from rich.table import Column, Table

from oddwalk.cli.roles import show_roles
from oddwalk.cli.session import label_column, plain, show
from oddwalk.data.sources.files import FileTable
from oddwalk.errors import OddwalkError, counted
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.model.difficulty import Contrast, mode_ratio
from oddwalk.scoring.model.settings import Settings
from oddwalk.scoring.summary.codebook import Codebook


def run_profile(table: FileTable, settings: Settings, label: str | None, outlier: str | None) -> None:
    if outlier is not None and label is None:
        raise OddwalkError("--outlier names a value of the label. Name its column with --label.")
    model = fit_model(table, replace(settings, method="base"))
    table.notes.update(dict.fromkeys(model.notes))
    codebook = Codebook.of(model.summary)
    shown = Table(
        "indicator", Column("value", justify="right"), "meaning (higher is harder)", box=box.SIMPLE_HEAD
    )
    shown.add_row(
        "Heterogeneity",
        f"{mode_ratio(codebook):.3f}",
        "How unequal the columns' top frequencies are; 1 is all alike.",
    )
    closing = "Three more indicators need the true outliers. Name their column with --label."
    if label is not None:
        outliers, value = label_column(table, label, outlier)
        contrast = Contrast(codebook, table, outliers)
        shown.add_row(
            "Value coupling complexity",
            f"{contrast.value_coupling_complexity:.3f}",
            "Rare values meeting in normal rows; 0.5 is as often as in outliers.",
        )
        shown.add_row(
            "Inseparability",
            f"{contrast.inseparability:.3f}",
            "One minus the best single column's AUC; 0 means that column is enough.",
        )
        shown.add_row(
            "Feature noise level",
            f"{contrast.feature_noise_level:.3f}",
            "The share of columns in which outliers hold the commoner values.",
        )
        closing = f"The outliers are the {counted(int(outliers.sum()), 'row')} where {label} is {value}."
    show(plain(f"{counted(model.rows, 'row')}, {counted(len(table.names), 'column')}", "bold"))
    show_roles(model)
    show(shown)
    show(plain(closing))
