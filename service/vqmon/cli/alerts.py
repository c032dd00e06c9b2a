"""Reads `--alert 'vmaf<70'`."""

import re

from vqmon.errors import UsageError
from vqmon.metrics.registry import metric_of
from vqmon.model.gates import NUMBER

_ALERT = re.compile(rf"\s*(\w+)\s*([<>])\s*({NUMBER})\s*")


def alert_of(text: str) -> dict[str, str | float]:
    """The fields of a spec's alert."""
    parts = _ALERT.fullmatch(text)
    if parts is None:
        raise UsageError(f"The alert {text!r} is not of the form vmaf<70 or cambi>5")
    key, sign, threshold = parts.groups()
    try:
        worse = "<" if metric_of(key).higher_is_better else ">"
    except KeyError:
        raise UsageError(f"The alert {text!r} names no metric. vqmon info lists them") from None
    if sign != worse:
        raise UsageError(
            f"The alert {text!r} is for good scores. An alert says what is poor: "
            f"{key}{worse}{threshold}"
        )
    return {"metric": key, "threshold": float(threshold)}
