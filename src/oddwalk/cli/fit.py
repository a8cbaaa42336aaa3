"""`oddwalk fit` and `oddwalk merge`."""

from dataclasses import replace
from functools import reduce
from pathlib import Path

from oddwalk.cli import session
from oddwalk.cli.inputs import Inputs
from oddwalk.cli.roles import show_roles
from oddwalk.cli.verdicts import ignoring_verdicts, taught_by_file
from oddwalk.data.columns.blanks import present_names
from oddwalk.data.sources.destination import check_destination
from oddwalk.data.sources.files import FileTable
from oddwalk.errors import OddwalkError, counted
from oddwalk.scoring.fitting.fit import fit_model, leave_out, merge_models, update_model
from oddwalk.scoring.fitting.model_file import load_model, save_model
from oddwalk.scoring.model.fitted import Model


def run_fit(
    inputs: Inputs,
    output: Path,
    method: str | None,
    contamination: str | None,
    update: Path | None,
    like: Path | None,
    verdicts: Path | None,
) -> None:
    if update and like:
        raise OddwalkError("--update already uses that model's bins. Give --update or --like, not both.")
    with session.opened(inputs) as table:
        check_destination(output, [*table.paths, *filter(None, [like, verdicts])])
        inputs = ignoring_verdicts(inputs, table) if verdicts else inputs
        if earlier_file := update or like:
            earlier = load_model(earlier_file)
            table.notes.update(dict.fromkeys(earlier.notes))
            earlier = saved_model_for(inputs, earlier, method, table)
            if contamination is not None and session.share(contamination) != earlier.settings.contamination:
                raise OddwalkError(
                    "A saved model fixes its contamination. Set another when you score instead."
                )
            if update:
                model = update_model(earlier, table, session.spelling(inputs))
            else:
                model = fit_model(
                    table, replace(earlier.settings, spelling=session.spelling(inputs)), earlier
                )
        else:
            model = fit_model(table, session.settings(inputs, table, method, contamination))
        if verdicts:
            model = model.with_spelling_of(table, session.spelling(inputs)) if earlier_file else model
            model = taught_by_file(model, verdicts, table, inputs)
    _save(model, output)


def run_merge(paths: list[Path], output: Path, ignore: list[str]) -> None:
    check_destination(output, paths)
    models = [_without(load_model(path), ignore) for path in paths]
    notes = dict.fromkeys(note for model in models for note in model.notes)
    _save(reduce(merge_models, models).with_notes(*notes) if models[1:] else models[0], output)


def saved_model_for(inputs: Inputs, model: Model, method: str | None, table: FileTable) -> Model:
    """Without the ignored columns. Other flags that the model has already settled are refused."""
    if inputs.label in model.columns:
        raise OddwalkError(
            f"The model was fitted on {inputs.label!r}. Fit it again with --label {inputs.label}."
        )
    if method not in (None, model.settings.method) or inputs.categorical or inputs.numeric or inputs.date:
        raise OddwalkError(
            "A saved model fixes its method and roles. Drop those flags, or fit a new model with them."
        )
    entities = [sorted(map(str.casefold, ledger.columns)) for ledger in model.summary.ledgers]
    if (inputs.by is None and entities) or (
        isinstance(inputs.by, tuple) and sorted({name.casefold() for name in inputs.by}) not in entities
    ):
        raise OddwalkError(
            "A saved model fixes whose habits it has. Drop --by or --no-habits, or fit a new model with it."
        )
    unfitted = set(table.names) - set(present_names(list(model.summary.roles), table.names).values())
    ignored = session.ignored_among(inputs, [*model.summary.roles, *sorted(unfitted)])
    return _without(model, list(present_names(ignored, [*model.columns, *model.watched]).values()))


def _without(model: Model, columns: list[str]) -> Model:
    return leave_out(model, columns) if columns else model


def _save(model: Model, output: Path) -> None:
    save_model(model, output)
    for text in model.notes:
        session.note(text)
    session.show(
        session.plain(f"Wrote {output}: {model.title}, fitted on {counted(model.rows, 'row')}", "bold")
    )
    show_roles(model)
