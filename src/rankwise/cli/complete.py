"""``rankwise complete``."""

from typing import Annotated

import typer

from rankwise.cli.common import Outputs, TableFlags
from rankwise.cli.console import print_note, print_remarks, progress_bar
from rankwise.cli.matrix_files import Labels, MatrixFile, MaxIterations, Tolerance, deliver_matrix, read_input
from rankwise.defaults import MAX_ITERATIONS, MAX_RANK, NORM, TOL
from rankwise.errors import InputError


def complete(
    file: MatrixFile,
    *,
    rank: Annotated[
        int | None, typer.Option(metavar="R", help="The rank; by default it is chosen on held-out entries.")
    ] = None,
    norm: Annotated[
        str, typer.Option("--norm", metavar="NORM", help="The norm to keep small: frobenius, spectral or nuclear.")
    ] = NORM,
    noise: Annotated[
        str | None, typer.Option(metavar="RMS", help="The misfit allowed on the known entries, or 'auto'.")
    ] = None,
    scale: Annotated[bool, typer.Option("--scale", help="The columns are in different units.")] = False,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Replace the known entries by their low-rank fit too.")
    ] = False,
    max_rank: Annotated[int, typer.Option(metavar="R", help="The highest rank to try.")] = MAX_RANK,
    tol: Tolerance = TOL,
    max_iterations: MaxIterations = MAX_ITERATIONS,
    labels: Labels = "auto",
    table: TableFlags,
    outputs: Outputs,
) -> None:
    """Fill the empty cells of a matrix so that its rank is low.

    -o writes .csv with the labels kept, or .npy, .npz or .mat.
    """
    import numpy as np

    from rankwise.matrices.complete import complete as solve

    try:
        allowed = noise if noise in (None, "auto") else float(str(noise))
    except ValueError:
        raise InputError(f"--noise must be a number or 'auto', not {noise!r:.40}.") from None
    matrix = read_input(file, labels, table, outputs)
    unknown = np.isnan(matrix.values)
    if not (unknown.any() or smooth):
        print_note("The matrix has no empty cell, so it stays as it is; --smooth gives its low-rank fit.")
    with progress_bar("Completing") as progress:
        result = solve(
            matrix.values,
            rank,
            norm=norm,
            noise=allowed,
            scale=scale,
            tol=tol,
            max_rank=max_rank,
            max_iterations=max_iterations,
            progress=progress,
        )
    print_remarks(result.notes)
    deliver_matrix(result, np.where(unknown | smooth, result.matrix, matrix.values), matrix, outputs)
