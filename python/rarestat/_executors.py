"""Handing tasks to the user's executor. Where and when they run is its business."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable
from itertools import islice
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from ._errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Future

_Outcome = TypeVar("_Outcome")

# Enough to keep a large cluster busy, while a study of a million blocks stays out of memory.
_MOST_PENDING = 10_000
# On Windows, a wait without a time limit does not hear Ctrl-C.
_POLL_SECONDS = 0.2


class Executor(Protocol):
    """A ``concurrent.futures.Executor`` or a ``dask.distributed.Client``."""

    @property
    def submit(self) -> Callable[..., Any]: ...


def as_completed(
    executor: Executor, function: Callable[..., _Outcome], tasks: Iterable[tuple[Any, ...]]
) -> Generator[tuple[int, _Outcome], None, None]:
    """Each task's position and outcome, as they finish. Closing the generator cancels those not begun."""
    if hasattr(executor, "get_executor"):
        # Dask's own adapter fetches each outcome at once, so a worker that is lost later takes none with it.
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise InputError(f"executor: {executor!r} is neither a Dask Client nor a concurrent.futures executor")
    waiting = enumerate(tasks)
    pending: dict[Future[_Outcome], int] = {}
    finished: SimpleQueue[Future[_Outcome]] = SimpleQueue()
    try:
        while True:
            for index, arguments in islice(waiting, _MOST_PENDING - len(pending)):
                future = executor.submit(function, *arguments)
                pending[future] = index
                future.add_done_callback(finished.put)
            if not pending:
                return
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            yield pending.pop(future), future.result()
    finally:
        for future in pending:
            future.cancel()
