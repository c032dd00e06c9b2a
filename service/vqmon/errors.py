"""The errors that vqmon raises on purpose. Their text names the thing, the cause and the cure."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vqmon.model.report import Report


class VqmonError(Exception):
    """The base of every error below.

    Attributes:
        report: The comparison's report, if some renditions could not be read and others could.
    """

    report: "Report | None" = None


class UsageError(VqmonError, ValueError):
    """An argument, an option or a request is wrong."""


class SourceError(VqmonError):
    """A source cannot be opened, or holds no usable video."""


class BackendError(VqmonError):
    """A back end cannot be used, or failed while it worked."""
