"""``rankwise approximate``."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from rankwise.cli.common import Outputs, TableFlags
from rankwise.cli.console import progress_bar
from rankwise.cli.matrix_files import Labels, MatrixFile, MaxIterations, Tolerance, deliver_matrix, read_input
from rankwise.defaults import MAX_ITERATIONS, TOL
from rankwise.errors import InputError


@dataclass(frozen=True)
class Constraints:
    """What the answer must satisfy. Any of them combine."""

    nonnegative: Annotated[bool, typer.Option("--nonnegative", help="No entry is negative.")] = False
    lower: Annotated[float | None, typer.Option(metavar="X", help="No entry is under this.")] = None
    upper: Annotated[float | None, typer.Option(metavar="X", help="No entry is over this.")] = None
    hankel: Annotated[bool, typer.Option("--hankel", help="Each anti-diagonal is constant.")] = False
    toeplitz: Annotated[bool, typer.Option("--toeplitz", help="Each diagonal is constant.")] = False
    symmetric: Annotated[bool, typer.Option("--symmetric", help="The matrix equals its transpose.")] = False
    psd: Annotated[bool, typer.Option("--psd", help="Symmetric and positive semidefinite.")] = False
    keep_diagonal: Annotated[
        bool, typer.Option("--keep-diagonal", help="The diagonal stays; with --psd, for correlation matrices.")
    ] = False

    def sets(self, values: Any) -> list[Any]:
        import numpy as np

        from rankwise import sets

        chosen = [
            (self.nonnegative, sets.Nonnegative),
            (self.lower is not None or self.upper is not None, lambda: sets.Box(self.lower, self.upper)),
            (self.hankel, sets.Hankel),
            (self.toeplitz, sets.Toeplitz),
            (self.symmetric, sets.Symmetric),
            (self.psd, sets.PositiveSemidefinite),
            (self.keep_diagonal, lambda: sets.KnownEntries(np.where(np.eye(*values.shape), values, np.nan))),
        ]
        return [make() for wanted, make in chosen if wanted]


def approximate(
    file: MatrixFile,
    *,
    rank: Annotated[int, typer.Option(metavar="R", help="The highest rank that the answer may have.")],
    constraints: Constraints,
    tol: Tolerance = TOL,
    max_iterations: MaxIterations = MAX_ITERATIONS,
    labels: Labels = "auto",
    table: TableFlags,
    outputs: Outputs,
) -> None:
    """Find the nearest matrix of low rank under constraints, and say whether it is provably the best.

    -o writes .csv with the labels kept, or .npy, .npz or .mat.
    """
    import numpy as np

    from rankwise.matrices.approximate import approximate as solve

    matrix = read_input(file, labels, table, outputs)
    if np.isnan(matrix.values).any():
        where = matrix.place(*np.argwhere(np.isnan(matrix.values))[0].tolist())
        raise InputError(f"{matrix.name} has no number in {where}; fill the gaps first, with rankwise complete.")
    with progress_bar("Approximating") as progress:
        sets = constraints.sets(matrix.values)
        result = solve(matrix.values, rank, constraints=sets, tol=tol, max_iterations=max_iterations, progress=progress)
    deliver_matrix(result, result.matrix, matrix, outputs)
