"""What the models are built from."""

import functools
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

Side = Literal["reference", "rendition"]
MonitorName = Annotated[
    str, StringConstraints(min_length=1, max_length=128, pattern=r"^[^\x00-\x1f\x7f/]+$")
]
_Model = TypeVar("_Model", bound=BaseModel)


class Strict(BaseModel):
    """For what users send."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)


def optional(description: str | None = None) -> Any:
    """A field that is left out of JSON while it has no value."""
    return Field(None, description=description, exclude_if=lambda value: value is None)


def fields_of(model: type[BaseModel], source: BaseModel) -> dict[str, Any]:
    """The values that `source` has for the fields of `model`."""
    return {name: getattr(source, name) for name in _names_in(model)}


@functools.cache
def _names_in(model: type[BaseModel]) -> tuple[str, ...]:
    return tuple(model.model_fields)


def narrowed(model: type[_Model], source: BaseModel) -> _Model:
    return model(**fields_of(model, source))
