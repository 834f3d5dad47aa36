"""The curves behind the limits, as arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from . import _core
from ._columns import numbers
from ._experiment import ExperimentLike, resolve
from ._keywords import Columns, CurveOptions, Numbers, Precision, Progress, Reading, Sorter, spelled_out
from ._progress import Meter
from ._records import Record, array

if TYPE_CHECKING:
    from numpy import float64
    from numpy.typing import NDArray
    from typing_extensions import Unpack

_sort = Sorter(Columns, Reading, Precision)


@dataclass(frozen=True, eq=False)
class Curve(Record):
    """The curve that sets one limit: its ``values`` and their Monte Carlo ``errors`` at each ``signal``.

    A p-value is CLs where the method divides by CLb. ``threshold`` is where the method cuts, if it does.
    """

    end: Literal["lower", "upper"]
    quantity: Literal["posterior", "likelihood-ratio", "p-value"]
    signal: NDArray[float64]
    values: NDArray[float64]
    errors: NDArray[float64]
    threshold: float | None


@dataclass(frozen=True, eq=False)
class Curves(Record):
    """The curve for each limit that a method gives."""

    lower: Curve | None = None
    upper: Curve | None = None


@dataclass(frozen=True, eq=False)
class Belt(Record):
    """The Neyman belt of the estimate: each true ``signal`` accepts the estimates from ``left`` to ``right``.

    ``shifted_right`` cuts both tails' share on the right wherever nothing can be cut on the left. Each row of
    ``histogram`` holds the shares of estimates in equal bins from 0 to ``largest_estimate``.
    """

    signal: NDArray[float64]
    left: NDArray[float64]
    right: NDArray[float64]
    shifted_right: NDArray[float64]
    histogram: NDArray[float64]
    largest_estimate: float
    observed: float | None


def _with_arrays(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: array(it) if isinstance(it, list) else it for name, it in fields.items()}


@spelled_out(CurveOptions)
def curves(
    experiment: ExperimentLike | None = None,
    *,
    s: Numbers,
    threads: int | None = None,
    progress: Progress = None,
    **options: Unpack[CurveOptions],
) -> Curves:
    """The posterior, likelihood ratio or p-value that sets each of a method's limits, at the strengths ``s``.

    The experiment, the one method, its level, priors, seed and precision are given as to ``analyze``.
    """
    columns, reading, request = _sort(options)
    model = resolve(experiment, columns, reading)._model
    with Meter(progress) as show:
        found = _core.Analysis(request).curves(model, numbers("s", s), (threads, show))
    return Curves(**{fields["end"]: Curve(**_with_arrays(fields)) for fields in found})


@spelled_out(CurveOptions)
def belt(
    experiment: ExperimentLike | None = None,
    *,
    s: Numbers,
    threads: int | None = None,
    progress: Progress = None,
    **options: Unpack[CurveOptions],
) -> Belt:
    """The confidence belt of the estimate under a method's ensemble, at the true strengths ``s``.

    The other arguments are those of ``curves``.
    """
    columns, reading, request = _sort(options)
    model = resolve(experiment, columns, reading)._model
    with Meter(progress) as show:
        return Belt(**_with_arrays(_core.Analysis(request).belt(model, numbers("s", s), (threads, show))))
