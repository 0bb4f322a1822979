"""What a caller sees if LAPACK gives up."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rankwise.errors import InputError


@contextmanager
def numerical_failures(name: str) -> Iterator[None]:
    """Each method recovers where it has another way to go. A failure that none of them could is the model's."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"The {name} is too ill-conditioned for double precision ({error}); pass it in better coordinates."
        ) from error
