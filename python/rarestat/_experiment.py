"""The experiment: from keywords, files and workspaces, and back."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _core
from ._columns import Layout, items
from ._errors import FormatError, InputError, warn
from ._histograms import is_histogram
from ._keywords import (
    Column,
    Columns,
    Edits,
    ExperimentOptions,
    Frame,
    Numbers,
    Path,
    Reading,
    SharedErrors,
    Sorter,
    refuse,
    spelled_out,
)
from ._pandas import Alignment, Labelled, as_table, is_frame
from ._reading import as_json, event_values, prepared
from ._sources import (
    Parameter,
    Region,
    Source,
    Spectrum,
    describe,
    describe_regions,
    describe_spectra,
    observed_counts,
)
from ._uncertain import spelled

if TYPE_CHECKING:
    from typing_extensions import Unpack

_sort = Sorter(Columns, SharedErrors)
_sort_reading = Sorter(Reading)
_sort_edits = Sorter(Edits)
# What the compiled half reads without help.
_PLAIN = frozenset([int, float, str])
# The keywords of ``load`` that need no file.
_FILELESS = frozenset([*Edits.__annotations__, *SharedErrors.__annotations__]) - {"stat_only"}
_MOST_LISTED = 12


class Experiment:
    """A validated counting experiment. A channel expects s x (its signals) + (its backgrounds) events.

    Each keyword takes one value a channel as a list, array or histogram, or one number for all channels:

    observed
        Events seen. Leave it out for a blinded analysis.
    signal or signal_counts, background or background_counts
        A known rate, or the auxiliary count that measures it. The signal is 1 by default. A histogram brings
        its own statistical uncertainty, as effective counts; pass its ``.values()`` to take it as known.
    signal_error, background_error
        The error of a known rate: a number, or text such as "25%" or "+0.9/-0.6". The rate itself may also be
        text such as "3.2+-0.8", or a number of the ``uncertainties`` package.
    error_model
        How such errors are taken: "gamma" (as an auxiliary count), "gaussian" or "log-normal".
    shared_signal_error, shared_background_error, background_covariance
        An error that moves all channels together; the backgrounds' matrix as a file, array or DataFrame.
    signal_passed, signal_trials
        Multiply the signal by an efficiency that was measured as so many of so many.
    signal_scale, background_scale
        Multiplies the rate or the count.
    channel
        The channels' names.
    empty_bin_scale
        The weight of one entry in an empty bin; or a dictionary of those for "signal" and "background".
    sources, parameters
        Any number of ``Source`` in place of the one signal and background, and the ``Parameter`` they share.
    regions
        A ``Region`` for each histogram, with its own counts and sources, in place of all keywords but
        ``parameters``.
    spectra
        A ``Spectrum`` for each list of events or histogram that is fitted with shapes, beside any regions.
    histogram, edges
        The name of the histogram whose bins the channels are, or one name a channel; and for a single
        histogram its edges, by default those of the inputs. They change no result.
    """

    __slots__ = ("_model",)
    _model: _core.Model

    @spelled_out(ExperimentOptions)
    def __init__(
        self,
        *,
        sources: Sequence[Source] | None = None,
        parameters: Sequence[Parameter] = (),
        histogram: str | Sequence[str] | None = None,
        edges: Numbers | None = None,
        regions: Sequence[Region] | None = None,
        spectra: Sequence[Spectrum] | None = None,
        **options: Unpack[ExperimentOptions],
    ) -> None:
        columns, reading = _sort(options)
        grouping = {key: it for key, it in (("histogram", histogram), ("edges", edges)) if it is not None}
        self._model = _build({**columns, **grouping}, reading, sources, parameters, regions, spectra)

    @property
    def channels(self) -> int:
        """The number of channels."""
        return self._model.channels

    @property
    def observed(self) -> list[float] | None:
        """The events seen in each channel, or None if the experiment is blinded."""
        return self._model.observed

    @property
    def parameters(self) -> list[str]:
        """The names of the shared parameters."""
        return self._model.parameters

    @property
    def histograms(self) -> dict[str, list[int]]:
        """For each histogram, the positions of its bins among the channels."""
        found: dict[str, list[int]] = {}
        for index, name in enumerate(self._model.histograms):
            if name is not None:
                found.setdefault(name, []).append(index)
        return found

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was noticed while it was read. Every result repeats these."""
        return tuple(self._model.warnings)

    @property
    def notes(self) -> tuple[str, ...]:
        """How the input was taken, and what joining or simplifying has done. Every result repeats these."""
        return tuple(self._model.notes)

    @spelled_out(Edits)
    def edited(self, **options: Unpack[Edits]) -> Experiment:
        """The experiment with parameters frozen, channels dropped, or blinded or Asimov counts."""
        model = self._model.edited(prepared(*_sort_edits(options)))
        warn(model.warnings[len(self.warnings) :])
        return wrap(model)

    def with_observed(self, observed: Column | Mapping[str, Column]) -> Experiment:
        """The same model with other data: a count for each channel, or some histograms' counts by name."""
        if isinstance(observed, Mapping) and self._model.is_folded:
            # Control channels that were read as auxiliary counts are channels again while they get data.
            changed = wrap(self._model.edited({"for_fit": True})).with_observed(observed)
            return wrap(changed._model.edited({}).with_warnings(self.warnings))
        places = {name: [index] for index, name in enumerate(self._model.names) if name} | self.histograms
        parts = (
            observed.items()
            if isinstance(observed, Mapping) and not is_histogram(observed)
            else [(None, observed)]
        )
        counts, layouts = dict(enumerate(self.observed or ())), []
        for name, given in parts:
            if name is not None and name not in places:
                raise InputError(f"observed: {name!r} is no histogram or channel")
            layouts.append(Layout())
            wanted, found = (
                range(self.channels) if name is None else places[name],
                observed_counts(given, layouts[-1]),
            )
            if len(found) != len(wanted):
                raise InputError(
                    f"observed: {name or 'the experiment'} has {len(wanted)} channels, not {len(found)}"
                )
            counts.update(zip(wanted, found, strict=True))
        if len(counts) < self.channels:
            raise InputError("observed: the experiment is blinded, so give the counts of all its channels")
        warn([text for it in layouts for text in it.warnings])
        return wrap(self._model.with_observed([counts[index] for index in range(self.channels)]))

    def simplified(self, *, prune: float | None = None, symmetrise: bool = False) -> Experiment:
        """The experiment with small variations left out, or the larger side of each mirrored. See ``notes``.

        The same keywords of ``analyze`` and ``fit`` also report how far that moves their results.
        """
        return wrap(self._model.simplified(prune, symmetrise))

    def merged(self, channels: int) -> Experiment:
        """The experiment with neighbouring channels merged to this many."""
        return wrap(self._model.merged(channels))

    def to_text(self, to: str = "ron") -> str:
        """The text of a file: ron, json, datacard, histfactory, hs3, csv or tsv."""
        text, warnings = self._model.write(to)
        warn(warnings)
        return text

    def to_dict(self) -> dict[str, Any]:
        """The content of the JSON experiment file, which ``load`` takes back."""
        return dict(json.loads(self.to_text("json")))

    def to_workspace(self) -> dict[str, Any]:
        """The specification for a ``pyhf.Workspace``."""
        return dict(json.loads(self.to_text("histfactory")))

    def save(self, path: Path, to: str | None = None) -> None:
        """Write a file, by default in the format of its extension."""
        to = to or _core.Model.format_of(path)
        if to is None:
            raise FormatError(f"{os.fspath(path)}: the extension names no format; give to=")
        warn(self._model.save(path, to))

    def __eq__(self, other: object) -> bool:
        return self._model.equals(other._model) if isinstance(other, Experiment) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.channels, *(self.observed or ())))

    def __getstate__(self) -> tuple[Any, ...]:
        return self.to_text("json"), self._model.warnings, self._model.provenance

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        text, warnings, *provenance = state
        model = _core.Model.parse(text.encode(), "pickle", {"for_fit": True}).with_warnings(warnings)
        self._model = model.with_provenance(*provenance) if provenance else model

    def __repr__(self) -> str:
        seen = "blinded" if self.observed is None else f"{sum(self.observed):.12g} events"
        names = self.parameters
        listed = ", ".join(names) if len(names) <= _MOST_LISTED else f"{len(names)} parameters"
        shared = f", sharing {listed}" if names else ""
        return f"<rarestat.Experiment: {self.channels} channel{'s' * (self.channels > 1)}, {seen}{shared}>"


ExperimentLike: TypeAlias = Experiment | Path | Mapping[str, Any] | Frame | Numbers


def wrap(model: _core.Model) -> Experiment:
    experiment = object.__new__(Experiment)
    experiment._model = model
    return experiment


def _announce(model: _core.Model) -> _core.Model:
    if warnings := model.warnings:
        warn(warnings)
    return model


def _is_plain(given: Any) -> bool:
    """Whether the compiled half takes this as it is."""
    if type(given) is list:
        return bool(given) and _PLAIN.issuperset(map(type, given))
    return type(given) in _PLAIN


def _build(
    columns: dict[str, Any],
    reading: dict[str, Any],
    sources: Sequence[Source] | None,
    parameters: Sequence[Parameter],
    regions: Sequence[Region] | None = None,
    spectra: Sequence[Spectrum] | None = None,
) -> _core.Model:
    is_short = (
        sources is None
        and regions is None
        and spectra is None
        and not parameters
        and "histogram" not in columns
        and "edges" not in columns
    )
    if is_short and not reading and all(map(_is_plain, columns.values())):
        return _announce(_core.Model.of_columns(columns, reading))
    alignment, matrix = Alignment(), reading.get("background_covariance")
    for name, given in columns.items():
        alignment.check(name, given)
    if matrix is not None and is_frame(matrix) and "channel" not in columns:
        alignment.check("background_covariance", Labelled((), matrix.index))
    if "uncertainties" in sys.modules:
        columns, reading = spelled(columns, reading)
    reading = prepared(reading)
    empty_bin_scale = reading.pop("empty_bin_scale", None)
    if is_short and empty_bin_scale is None and not any(map(is_histogram, columns.values())):
        lists = {key: it if key == "channel" else items(key, it) for key, it in columns.items()}
        return _announce(_core.Model.of_columns(lists, reading))
    if regions is None and spectra is None:
        content, warnings = describe(columns, empty_bin_scale, sources, parameters)
    else:
        others = {**columns, "sources": sources, "empty_bin_scale": empty_bin_scale}
        refuse(others, "with regions= or spectra=, this belongs in a Region or a Spectrum")
        content, warnings = (
            describe_spectra(spectra, regions or (), parameters)
            if spectra
            else describe_regions(regions or (), parameters)
        )
    # A model of backgrounds alone can be fitted, or joined to one with a signal.
    parts = [*content["channels"], *content.get("spectra", ())]
    if not any(key.startswith("signal") for it in parts for source in it["sources"] for key in source):
        reading["for_fit"] = True
    try:
        model = _parse_mapping(content, reading)
    except FormatError as error:
        raise InputError(*error.args) from None
    return _announce(model.with_warnings(warnings + model.warnings))


def _parse_mapping(content: Mapping[str, Any], reading: dict[str, Any]) -> _core.Model:
    channels = content.get("channels")
    has_samples = isinstance(channels, list | tuple) and any(
        isinstance(it, Mapping) and "samples" in it for it in channels
    )
    is_workspace = has_samples or any(
        it in content for it in ("measurements", "observations", "distributions")
    )
    text = as_json(content if is_workspace else {"format": 3, **content}, "experiment")
    try:
        return _core.Model.parse(text, "", reading)
    except FormatError as error:
        # The user never saw the text that the line and column refer to.
        raise FormatError(re.sub(r"^(, line \d+, column \d+)?: ", "", str(error))) from None


@spelled_out(Reading)
def load(source: Path | Mapping[str, Any] | Frame | Numbers, **options: Unpack[Reading]) -> Experiment:
    """Read an experiment from a file, a DataFrame, a ``pyhf.Workspace``, or a dictionary of JSON.

    A file's format is recognised from its content: RON, JSON, Combine datacard, HistFactory JSON or XML,
    HS3, CSV, TSV or Excel. A DataFrame has the columns of a CSV table. With ``peak``, the source is the
    values of events: a list, an array, or a column of a text file.

    patch
        A JSON Patch for a workspace, or a list of them: each a file or a list of operations. One may be a
        patchset, of which ``patch_name`` picks a patch; ``scan`` takes them all.
    mass
        Fill in ``$MASS`` in a datacard or a shape. ``scan`` takes a list of masses.

    ``freeze`` and ``keyword`` also take a dictionary of names and values.
    """
    reading = prepared(*_sort_reading(options))
    if isinstance(source, Mapping):
        return wrap(_announce(_parse_mapping(source, reading)))
    if "peak" in reading and not isinstance(source, str | os.PathLike):
        text = "\n".join(map(repr, event_values(source))) or "x"  # A header alone stands for no events.
        return wrap(_announce(_core.Model.parse(text.encode(), "the events", reading)))
    if is_frame(source):
        return wrap(_announce(_core.Model.parse(as_table(source), "the DataFrame", reading)))
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"an experiment is a path, a DataFrame, a pyhf.Workspace or a dictionary, not a "
            f"{type(source).__name__}; give counts and histograms as keywords, such as observed="
        )
    # A missing file is Python's own FileNotFoundError.
    os.stat(source)
    return wrap(_announce(_core.Model.read(source, reading)))


@spelled_out(Reading)
def loads(text: str | bytes, **options: Unpack[Reading]) -> Experiment:
    """Read an experiment from the content of a file, as ``load`` would."""
    content = text.encode() if isinstance(text, str) else text
    return wrap(_announce(_core.Model.parse(content, "the text", prepared(*_sort_reading(options)))))


def resolve(given: ExperimentLike | None, columns: dict[str, Any], reading: dict[str, Any]) -> Experiment:
    """The experiment of a call: its first argument, or else its keywords."""
    if given is None:
        if not columns:
            raise InputError("give an experiment, or observed= with background= or background_counts=")
        if reading:
            refuse(
                {key: it for key, it in reading.items() if key not in _FILELESS},
                "applies only to a file or workspace",
            )
        return wrap(_build(columns, reading, None, ()))
    if columns:
        refuse(columns, "cannot be given together with an experiment as the first argument")
    if not isinstance(given, Experiment):
        return load(given, **reading)
    if not reading:
        return given
    edits = {key: it for key, it in reading.items() if key in Edits.__annotations__}
    refuse(
        {key: it for key, it in reading.items() if key not in edits},
        "the experiment has been read already, so give this to load()",
    )
    is_unchanged = all(
        it is False or (key == "for_fit" and not given._model.is_folded) for key, it in edits.items()
    )
    return given if is_unchanged else given.edited(**edits)
