"""What the matrix commands share: reading their file, and handing over the answer with its labels."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rankwise.cli.common import Outputs, TableFlags
from rankwise.cli.console import print_note, print_remarks
from rankwise.report.content import Listing

if TYPE_CHECKING:
    from rankwise.io.matrices import LabelledMatrix

MatrixFile = Annotated[
    str, typer.Argument(metavar="MATRIX", help="A table, workbook, MATLAB or NumPy file; - is standard input.")
]
Labels = Annotated[
    str,
    typer.Option(metavar="WHICH", help="Which have labels, if these are numbers: auto, none, rows, columns or both."),
]
Tolerance = Annotated[float, typer.Option(metavar="E", help="The relative accuracy, in feasibility and gap alike.")]
MaxIterations = Annotated[int, typer.Option(metavar="N", help="Stop after this many iterations, with a warning.")]

# A larger matrix would not fit a terminal.
_MOST_SHOWN = (30, 10)


def read_input(file: str, labels: str, table: TableFlags, outputs: Outputs) -> "LabelledMatrix":
    from rankwise.io.matrices import MATRIX_SUFFIXES, read_matrix

    outputs.check([file], MATRIX_SUFFIXES)
    matrix = read_matrix(file, labels=labels, **vars(table))
    print_remarks(matrix.notes, matrix.warnings)
    return matrix


def deliver_matrix(result: Any, values: Any, source: "LabelledMatrix", outputs: Outputs) -> None:
    """Print and save ``values`` under the labels of ``source``, with the verdict on ``result``."""
    from rankwise.io.matrices import write_matrix

    answer, (rows, columns) = replace(source, values=values), values.shape
    document = {field.name: getattr(result, field.name) for field in fields(result) if field.name != "target"}
    document |= {"matrix": values, "row_labels": source.row_labels, "column_labels": source.column_labels}
    listings = []
    if outputs.output is None and rows <= _MOST_SHOWN[0] and columns <= _MOST_SHOWN[1]:
        across = source.column_labels or [str(index + 1) for index in range(columns)]
        down = source.row_labels or [str(index + 1) for index in range(rows)]
        cells = [[label, *row] for label, row in zip(down, values.tolist(), strict=True)]
        listings.append(Listing("Matrix", [source.corner, *across], cells))
    outputs.deliver(
        result,
        document=document,
        listings=listings,
        source=source.name,
        notes=(*source.notes, *source.warnings),
        save=lambda path: write_matrix(path, answer),
    )
    if outputs.output is None and not (listings or outputs.as_json):
        print_note(f"The {rows}x{columns} matrix is too large to show; save it with -o FILE.csv.")
