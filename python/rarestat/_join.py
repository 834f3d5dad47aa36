"""Several experiments as one."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from . import _core
from ._errors import InputError, warn
from ._experiment import Experiment, ExperimentLike, load, wrap
from ._keywords import Joining, Sorter, spelled_out
from ._reading import prepared

if TYPE_CHECKING:
    from typing_extensions import Unpack

_sort = Sorter(Joining)


def _labelled(experiments: Any) -> list[tuple[str, Any]]:
    if (
        isinstance(experiments, str | os.PathLike | Experiment)
        or "channels" in getattr(experiments, "keys", tuple)()
    ):
        raise InputError("give a list or a dictionary of experiments to join")
    if isinstance(experiments, Mapping):
        return [(str(label), it) for label, it in experiments.items()]
    parts = list(experiments)
    files = [os.fspath(it) for it in parts if isinstance(it, str | os.PathLike)]
    labels = [PurePath(it.removesuffix(".gz")).stem for it in files]
    if len(set(labels)) < len(parts):
        labels = [str(number + 1) for number in range(len(parts))]
    return list(zip(labels, parts, strict=True))


@spelled_out(Joining)
def join(
    experiments: Iterable[ExperimentLike] | Mapping[Any, ExperimentLike], **options: Unpack[Joining]
) -> Experiment:
    """One experiment of several, which share their signal strength and the parameters of one name.

    Each is an ``Experiment``, or anything that ``load`` reads. A name that stays apart gains "@" and its
    experiment's key, file name or number. ``notes`` of the result says what is shared, and ``rename`` also
    takes a dictionary.
    """
    parts = [
        (label, (it if isinstance(it, Experiment) else load(it, for_fit=True))._model)
        for label, it in _labelled(experiments)
    ]
    model = _core.Model.joined(parts, prepared(*_sort(options)))
    warn(model.warnings[sum(len(it.warnings) for _, it in parts) :])
    return wrap(model)
