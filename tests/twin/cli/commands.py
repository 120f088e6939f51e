"""The `viptwin` command, run in this process."""

import io
import json
import signal
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

import pytest

from viptwin.cli import main


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def run(*arguments):
    """Any error but a clean exit fails the test."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    on_sigterm = signal.getsignal(signal.SIGTERM)
    with (
        patch("sys.argv", ["viptwin", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    signal.signal(signal.SIGTERM, on_sigterm)
    return Run(ended.value.code, *(stream.buffer.getvalue().decode() for stream in (out, err)))


def viptwin(*arguments, exit_code=0):
    done = run(*arguments)
    assert done.code == exit_code, done
    return done
