"""The names and values by which people group their jobs and monitors."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field, StringConstraints

# Each is also a label in Prometheus and in Alertmanager, which take only such names.
NAME_PATTERN = "[a-zA-Z_][a-zA-Z0-9_]{0,62}"
VALUE_PATTERN = r"[^\x00-\x1f\x7f]{1,128}"
MOST_LABELS = 16

Labels = Annotated[
    dict[
        Annotated[str, StringConstraints(pattern=f"^{NAME_PATTERN}$")],
        Annotated[str, StringConstraints(pattern=f"^{VALUE_PATTERN}$")],
    ],
    Field(max_length=MOST_LABELS, json_schema_extra={"additionalProperties": False}),
]


def has_all(labels: Mapping[str, str], wanted: Mapping[str, str]) -> bool:
    return wanted.items() <= labels.items()


def prefixed(labels: Mapping[str, str]) -> dict[str, str]:
    """Beside labels of our own, which they must not replace."""
    return {f"label_{name}": value for name, value in labels.items()}


def in_words(labels: Mapping[str, str]) -> str:
    return " ".join(f"{name}:{value}" for name, value in labels.items())
