"""The command line inside the test's own process, which saves a second or two each time."""

import io
from contextlib import redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

from testbed.cli import app


def xlmimo(*arguments):
    words, out, err, status = ["xlmimo", *map(str, arguments)], io.StringIO(), io.StringIO(), 0
    with (
        patch("sys.argv", words),
        patch.object(app, "memory"),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            app.main()
        except SystemExit as end:
            status = end.code
    return CompletedProcess(words, status, out.getvalue(), err.getvalue())
