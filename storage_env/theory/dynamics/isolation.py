"""Run an object in a fresh interpreter, whose memory holds nothing but that object.

Inside one interpreter, determined code can find any object through `gc` or the call stack.
`multiprocessing` would not help: its children copy the parent, or run its main script again.
"""

import io
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, Self, cast

import numpy as np

_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class OwnProcess:
    """Stands in for `party`. Its methods may return an array of numbers, or nothing."""

    def __init__(self, party: object) -> None:
        self._party = party

    def __enter__(self) -> Self:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _SERVE, *sys.path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)
        self._send(self._party)
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        with suppress(OSError):
            self._requests.close()
        self._replies.close()
        self._process.wait()

    def __getattr__(self, method: str) -> Callable[..., np.ndarray]:
        def call(*arguments: Any) -> np.ndarray:
            self._send((method, arguments))
            size = int.from_bytes(self._replies.read(8))
            if not size:
                raise ChildProcessError(
                    f"The process of a {type(self._party).__name__} ended during {method}()."
                )
            # Never a pickle in this direction, which would let the party run code here.
            return np.load(io.BytesIO(self._replies.read(size)), allow_pickle=False)

        return call

    def _send(self, message: object) -> None:
        with suppress(OSError):  # A dead pipe, which the missing reply reports.
            pickle.dump(message, self._requests)
            self._requests.flush()


def serve() -> None:
    """The other end: receive the party, then answer calls until the input ends."""
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    with suppress(EOFError, KeyboardInterrupt):
        party = pickle.load(requests)
        while True:
            method, arguments = pickle.load(requests)
            result, reply = getattr(party, method)(*arguments), io.BytesIO()
            np.save(reply, () if result is None else result, allow_pickle=False)
            replies.write(reply.tell().to_bytes(8) + reply.getvalue())
            replies.flush()
