"""`almostsure check`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from ..base.errors import Error, InputError
from ..base.exits import ANSWERED, FAILS
from ..base.files import write_text
from ._arguments import read_all_properties
from ._options import (
    backend_option,
    constants_option,
    construction_option,
    engine_option,
    is_sweep,
    json_option,
    kind_option,
    run_options,
    status_of,
    supervised_command,
)
from ._scheduler_file import FORMS, write_scheduler
from ._statistics import statistics_lines
from ._terminal import Terminal

if TYPE_CHECKING:
    from ..mc import CheckResult
    from ..models import Model


def _model_line(path: str, model: Model) -> str:
    from ..models.model import size_text

    kind = {"dtmc": "Markov chain", "ctmc": "continuous-time chain", "mdp": "MDP"}[model.kind.value]
    return f"{path}: {kind}, explored {size_text(model)}"


def _write_scheduler(result: CheckResult, path: str) -> None:
    if result.scheduler is None:
        raise InputError("--scheduler needs an MDP, and a property that is one P, R, T or S operator")
    write_scheduler(result.scheduler, path)


@click.command("check")
@click.argument("model")
@click.argument("properties", nargs=-1, metavar="[PROPERTY|FILE]...")
@constants_option
@click.option("--query", metavar="OPERATOR", help="The operator for bare formulas and automata, such as 'Pmax=?'.")
@engine_option("How LTL is checked.")
@kind_option
@construction_option
@backend_option
@click.option("--exact", is_flag=True, help="Compute fractions.")
@click.option("--precision", type=float, default=1e-6, show_default=True, help="Relative precision of the value.")
@click.option("--scheduler", metavar="FILE", help=f"Write an optimal scheduler of an MDP: {FORMS}.")
@click.option("--values", metavar="FILE", help="Write the bounds in every state, with its variables, as CSV.")
@click.option("--witness", is_flag=True, help="Show a path for an E that holds, or an A that fails.")
@click.option("--explore-all", is_flag=True, help="Also build the states that cannot affect the answers.")
@click.option("--statistics", "-s", is_flag=True, help="Show the engine, and the size and time of each stage.")
@run_options
@click.option("--plot", metavar="FILE", help="Draw a sweep against its first range (.svg, .png or .pdf).")
@json_option
@supervised_command
def command(
    terminal: Terminal,
    model: str,
    properties: tuple[str, ...],
    constants: dict[str, str],
    query: str | None,
    engine: str,
    kind: str | None,
    construction: str | None,
    backend: str,
    exact: bool,
    precision: float,
    scheduler: str | None,
    values: str | None,
    witness: bool,
    explore_all: bool,
    statistics: bool,
    as_json: bool,
    **run: Any,
) -> int:
    """Find the probability or the expected reward in a property, or decide its threshold.

    A property is in PRISM's syntax, such as 'P>=0.9 [ G F "ready" ]', or is a bare LTL formula, such as 'GF ready'.
    A file, or - for standard input, holds PRISM properties, bare formulas or automata in the HOA format. The
    properties of a JANI model go by their names, and all of them are checked if none is given.

    A range, such as --const N=16:16:64 (from 16 in steps of 16 to 64), makes a sweep. The limits on time and memory
    are then those of each property at each point.
    """
    from ..logic.prism.property import is_listing
    from ..mc.engines.settings import Settings
    from ..mc.properties.batch import Batch

    listed = read_all_properties(model, properties, query)
    settings = Settings(engine, backend, exact, precision, kind, construction)
    if is_sweep(constants, run):
        from ._sweep import Checks, run_sweep

        question, single = (
            Checks(listed, settings, explore_all),
            {"--scheduler": scheduler, "--values": values, "--witness": witness},
        )
        return run_sweep(terminal, model, question, constants, single, as_json, statistics, **run)
    if scheduler or values:
        from ._sweep_files import require_outputs

        require_outputs([scheduler, values], [model, *properties])
        if len(listed) > 1:
            option = "--scheduler" if scheduler else "--values"
            raise InputError(f"{option} needs one property, but there are {len(listed)}")
    batch = Batch(model, listed, settings, constants, explore_all or bool(values))
    outcomes = batch.outcomes(lambda built: None if as_json else terminal.print(_model_line(model, built)))
    status = ANSWERED
    for subject, outcome in zip(listed, outcomes, strict=True):
        if isinstance(outcome, Error):
            # A limit or a fault of the model has no place in a property, and so does not say whose it is.
            is_anonymous = len(listed) > 1 and (
                not (isinstance(outcome, InputError) and outcome.place) or batch.is_fault_of_model(outcome)
            )
            terminal.error(f"{subject.name or subject}: {outcome}" if is_anonymous else outcome)
            status = max(status, status_of(outcome))
            if as_json:
                terminal.print_json({"property": str(subject), "name": subject.name, "error": str(outcome)})
            continue
        path = outcome.witness if witness else None
        if as_json:
            terminal.print_json(outcome.to_json() | ({"witness": path and path.to_json()} if witness else {}))
        else:
            details = [f"  {line}" for line in str(path).split("\n")] if path else []
            details += statistics_lines(outcome.statistics) if statistics else []
            terminal.print("\n".join([str(outcome), *details]))
        if scheduler:
            _write_scheduler(outcome, scheduler)
        if values:
            write_text(values, outcome.to_csv())
        status = max(status, FAILS if outcome.holds is False and not is_listing(subject) else ANSWERED)
    return status
