"""A cache for calls that come with the very same objects, frame after frame."""

from collections.abc import Callable
from typing import Any, TypeVar

_T = TypeVar("_T")
_MOST_KEPT = 128


def remembering(function: Callable[..., _T]) -> Callable[..., _T]:
    """It tells arguments apart by identity, as hashing them would cost more than is saved."""
    # The arguments are kept alive, so that no other object can take their identity.
    known: dict[tuple[int, ...], tuple[_T, tuple[Any, ...]]] = {}

    def remembered(*arguments: Any) -> _T:
        if (found := known.get(key := tuple(map(id, arguments)))) is None:
            if len(known) >= _MOST_KEPT:
                known.clear()
            found = known[key] = function(*arguments), arguments
        return found[0]

    return remembered
