"""Cases of which the quick suite needs only a sample."""

import pytest


def matrix(names, cases, *, quick=1, **options):
    """As `pytest.mark.parametrize`, but all cases after the first `quick` are marked slow."""
    rows = [case if "," in names or not isinstance(names, str) else [case] for case in cases]
    marked = [
        pytest.param(*row, marks=pytest.mark.slow if n >= quick else ())
        for n, row in enumerate(rows)
    ]
    return pytest.mark.parametrize(names, marked, **options)
