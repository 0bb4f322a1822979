"""``rankwise reduce``."""

from typing import Annotated

import typer

from rankwise.cli.common import Outputs
from rankwise.cli.console import print_remarks, progress_bar
from rankwise.defaults import MAX_GRAMIAN_STEPS


def reduce(
    file: Annotated[str, typer.Argument(metavar="MODEL")],
    *,
    order: Annotated[int | None, typer.Option(metavar="N", help="The most states that the result may have.")] = None,
    tol: Annotated[
        float | None, typer.Option(metavar="E", help="Instead, the largest absolute peak-gain error.")
    ] = None,
    keep: Annotated[
        str | None,
        typer.Option(
            metavar="KIND", help="Keep the model 'positive' or 'externally-positive', or keep a 'cone' invariant."
        ),
    ] = None,
    band: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="Spend the states on these frequencies, in hertz; errors refer to them."),
    ] = None,
    match_dc: Annotated[bool, typer.Option("--match-dc", help="Keep the static gain exactly.")] = False,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="One method, such as 'irka', rather than the most accurate.")
    ] = "auto",
    dt: Annotated[
        float | None,
        typer.Option(metavar="S", help="The sampling period, if the model is discrete and does not say so."),
    ] = None,
    max_iterations: Annotated[
        int, typer.Option(metavar="N", help="The most steps towards the Gramians of a large sparse model.")
    ] = MAX_GRAMIAN_STEPS,
    outputs: Outputs,
) -> None:
    """Reduce a large model to a small one, with a bound on the error.

    MODEL is a saved model; a .mat or .npz file with A, B, C and perhaps D, E and dt; or the Matrix Market file of A,
    with the others beside it (rail_A.mtx, rail_B.mtx, ...). Unstable poles and integrators are kept. With neither
    --order nor --tol, the tolerance is 0.1% of the largest Hankel singular value.
    """
    import rankwise
    from rankwise.io.models.systems import read_system

    stored = read_system(file, dt=dt)
    outputs.check(stored.files)
    print_remarks(stored.notes)
    with progress_bar("Reducing") as progress:
        result = rankwise.reduce(
            stored.model,
            order,
            tol=tol,
            match_dc=match_dc,
            band=band,
            keep=keep and keep.replace("-", "_"),
            method=method.replace("-", "_"),
            E=stored.E,
            max_iterations=max_iterations,
            progress=progress,
        )
    print_remarks(result.notes)
    document = {"notes": [*stored.notes, *result.notes]}
    outputs.deliver(result, document=document, source=file, notes=stored.notes)
