"""Workers: processes on this machine, or a Dask cluster. Neither loses a task when one of them dies.

The standard library's pools would lose every running task.
"""

import _thread
import itertools
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any, TypeVar

from ..errors import UserError, describe
from ..jobs.progress import Progress

TRIES = 2

_SECONDS_TO_EXIT = 5.0
_SECONDS_TO_CLEAN_UP = 60.0  # On a busy machine or a slow drive, removing drafts takes a while.
_MOST_PIPES_IN_A_WAIT = 60  # Windows waits on at most 63 handles at once.
_POLL_SECONDS = 0.01

_CONNECT_SECONDS = 10
# Keeps a large cluster busy, and a library of any size from swamping its scheduler.
_MOST_QUEUED_TASKS = 2000

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Lost:
    """Stands for the result of a task that no worker finished."""

    reason: str


def usable_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_in_pool(
    function: Callable[[T, Progress], R],
    tasks: Sequence[T],
    processes: int,
    progress: Callable[[int, float], None],
) -> Generator[tuple[int, R | Lost], None, None]:
    """Yield each task's index and result as it ends. `progress` hears an index and a fraction."""
    waiting = deque(range(len(tasks)))
    tries = [0] * len(tasks)
    workers: dict[Any, _Worker] = {}
    running: dict[Any, int] = {}
    try:
        while waiting or running:
            while waiting and len(running) < processes:
                worker = next((w for pipe, w in workers.items() if pipe not in running), None) or _Worker()
                workers[worker.pipe] = worker
                running[worker.pipe] = index = waiting.popleft()
                tries[index] += 1
                with suppress(OSError):  # A dead worker shows below, as the end of its pipe.
                    worker.pipe.send((function, tasks[index]))
            for pipe in _readable(list(running)):
                try:
                    is_result, value = workers[pipe].pipe.recv()
                except (EOFError, OSError):
                    index, ending = running.pop(pipe), workers.pop(pipe).wait(_SECONDS_TO_EXIT)
                    if tries[index] < TRIES:
                        waiting.appendleft(index)
                    else:
                        yield index, Lost(f"{TRIES} workers in turn died on it, the last {ending}")
                    continue
                if is_result:
                    yield running.pop(pipe), value
                else:
                    progress(running[pipe], value)
    finally:
        with ExitStack() as kills:  # A second Ctrl-C ends the waiting, and the workers with it.
            for worker in workers.values():
                kills.callback(worker.process.kill)
                worker.stop()
            for pipe, worker in workers.items():
                worker.wait(_SECONDS_TO_CLEAN_UP if pipe in running else _SECONDS_TO_EXIT)


def _readable(pipes: list[Any]) -> list[Any]:
    """The pipes that can be read. Too many for one wait are polled in groups, and none may be ready."""
    timeout = None if len(pipes) <= _MOST_PIPES_IN_A_WAIT else _POLL_SECONDS
    starts = range(0, len(pipes), _MOST_PIPES_IN_A_WAIT)
    return [pipe for start in starts for pipe in wait(pipes[start : start + _MOST_PIPES_IN_A_WAIT], timeout)]


class _Worker:
    def __init__(self) -> None:
        # A forked copy of a process that holds plugins and threads is not safe to run.
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        lifeline_end, self._lifeline = context.Pipe(duplex=False)
        self.process = context.Process(target=_serve, args=(far_end, lifeline_end), daemon=True)
        self.process.start()
        far_end.close()
        lifeline_end.close()

    def stop(self) -> None:
        """Ask the process to unwind its task, which removes its drafts. On Windows no signal can."""
        self._lifeline.close()
        self.pipe.close()

    def wait(self, seconds: float) -> str:
        """Kill the process unless it ends within that time, and say how it ended."""
        self.process.join(seconds)
        self.process.kill()
        self.process.join()
        self.stop()
        status = self.process.exitcode or 0
        return f"by signal {-status}" if status < 0 else f"with exit status {status}"


def _serve(pipe: Any, lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _unwind)
    threading.Thread(target=_terminate_when_closed, args=(lifeline,), daemon=True).start()

    def send_progress(fraction: float) -> None:
        with suppress(OSError):  # If the parent has died, the lifeline ends this process.
            pipe.send((False, fraction))

    try:
        with suppress(EOFError, ConnectionError):
            while True:
                function, task = pipe.recv()
                pipe.send((True, function(task, send_progress)))
    finally:
        signal.signal(signal.SIGTERM, _ignore)


def _unwind(number: int, frame: object) -> None:
    signal.signal(number, _ignore)  # A second request must not cut the cleaning up short.
    sys.exit(128 + number)


def _ignore(number: int, frame: object) -> None:
    """Unlike SIG_IGN, this also takes a signal that is already on its way."""


def _terminate_when_closed(lifeline: Any) -> None:
    """The pipe ends when the parent closes it, or dies."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    _thread.interrupt_main(signal.SIGTERM)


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
