"""Workers on a Dask cluster. Dask itself gives a dead worker's tasks to another."""

import itertools
import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from ..errors import UserError, describe
from .pool import Lost

_CONNECT_SECONDS = 10
# Keeps a large cluster busy, and a library of any size from swamping its scheduler.
_MOST_QUEUED_TASKS = 2000

T = TypeVar("T")
R = TypeVar("R")


@contextmanager
def connect(address: str, note: Callable[[str], None]) -> Iterator[Any]:
    """Give a client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise UserError("--scheduler needs Dask; install transientfx with its [dask] extra") from None
    if not address.strip():  # Dask would start a cluster of its own.
        raise UserError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    # Failures are reported file by file, without Dask's tracebacks.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise UserError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            note(f"waiting for a worker to join {address}")
        yield client


def run_on_cluster(
    function: Callable[[T], R], tasks: Sequence[T], client: Any
) -> Generator[tuple[int, R | Lost], None, None]:
    """Yield each task's index and result as it ends."""
    from distributed import KilledWorker, as_completed

    waiting = iter(range(len(tasks)))
    running: dict[Any, int] = {}
    ended = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for index in itertools.islice(waiting, count):
            future = client.submit(function, tasks[index], pure=False, priority=-index)
            running[future] = index
            ended.add(future)

    submit(_MOST_QUEUED_TASKS)
    for future in ended:
        try:
            result = future.result()
        except KilledWorker:
            result = Lost("several workers in turn died on it")
        except Exception as error:
            if client.status != "running" or future.cancelled():
                raise UserError("lost the Dask scheduler; --resume carries on from here") from None
            result = Lost(describe(error))
        yield running.pop(future), result
        future.release()
        submit(1)
