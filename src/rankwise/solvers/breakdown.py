"""Turns a factorisation's failure, where nothing could recover from it, into the package's own error."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from rankwise.errors import InfeasibleError

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


def reports_breakdown(call: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """For a public function."""

    @wraps(call)
    def guarded(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
        try:
            return call(*arguments, **options)
        except np.linalg.LinAlgError as error:
            raise InfeasibleError(
                f"{call.__name__} lost all its digits to rounding on this problem; bring the channels to like sizes, "
                "or ask for a lower order or a looser tolerance."
            ) from error

    return guarded
