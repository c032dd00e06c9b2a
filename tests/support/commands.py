"""The command line, run in the test's own process, which saves a second of imports."""

import contextlib
import gc
import io
import os
import subprocess
from unittest import mock

from vqmon.cli.app import main


def cli(*arguments):
    """Use `tests.support.server.vqmon` for signals, pipes, variables and a library's own output."""
    command, out, err, status = ["vqmon", *map(str, arguments)], io.StringIO(), io.StringIO(), 0
    with (
        mock.patch("sys.argv", command),
        # The command takes the process for its own.
        mock.patch.dict(os.environ),
        mock.patch.multiple(gc, disable=mock.DEFAULT, freeze=mock.DEFAULT),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as end:
            status = end.code or 0
    return subprocess.CompletedProcess(command, status, out.getvalue(), err.getvalue())
