"""Asimov data and toys, for the user's own studies."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from . import _core
from ._columns import numbers
from ._experiment import ExperimentLike, resolve
from ._keywords import Columns, ModelOptions, Reading, Sorter, spelled_out
from ._records import Array, Arrays, decode

if TYPE_CHECKING:
    from typing_extensions import Unpack

_sort = Sorter(Columns, Reading)


@dataclass(frozen=True, eq=False)
class Simulation(Arrays):
    """The ``asimov`` counts at the nuisance ``values``, and each toy's ``counts`` and ``measurements``."""

    asimov: Array
    names: tuple[str, ...]
    values: Array
    counts: Array
    measurements: Array


@spelled_out(ModelOptions)
def simulate(
    experiment: ExperimentLike | None = None,
    *,
    s: float = 0,
    toys: float = 1000,
    seed: int | None = None,
    **options: "Unpack[ModelOptions]",
) -> Simulation:
    """Draw data sets at the signal strength ``s``, as the method "cls" does.

    The nuisance parameters are fitted to the counts at that strength, or are nominal in a blinded experiment.
    """
    model = resolve(experiment, *_sort(options))._model
    analysis = _core.Analysis({"toys": toys, "seed": seed})
    return decode(Simulation, analysis.simulate(model, numbers("s", [s])[0], (None, None)))
