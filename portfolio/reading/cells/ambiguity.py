"""Cells that can be read in two ways, and how the rest of their column settles them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from ....base.diagnostics import DataError, Diagnostic
from ....base.texts import shown
from ....runtime.columns import Scalar


class UnreadableError(Exception):
    """A cell is not of its type. The text completes the quoted cell: "is not a number"."""


@dataclass(frozen=True, eq=False)
class Question:
    """A choice that holds for a whole column, such as whether dates put the day first."""

    meanings: Mapping[str, str]
    hint: str
    # Whether cells that each have only one reading may answer differently.
    may_differ: bool = False


class Readings(NamedTuple):
    """A cell's value under each answer that fits it. With only one, the cell is evidence."""

    question: Question
    values: Mapping[str, Scalar]
    # The answer to presume where the column is silent and the kind of source allows it.
    usual: str | None = None


class Witness(NamedTuple):
    cell: str
    row: int | None
    readings: Readings


class Evidence:
    """The evidence met so far in one column. Its verdict does not depend on the cells' order."""

    def __init__(self, file: str | None, header: str | None, presumed: Collection[str]) -> None:
        self._file, self._header, self._presumed = file, header, presumed
        self._evidence: dict[Question, dict[str, Witness]] = {}
        self._doubtful: dict[Question, Witness] = {}

    def is_news(self, readings: Readings) -> bool:
        if len(readings.values) == 1:
            return next(iter(readings.values)) not in self._evidence.get(readings.question, ())
        known = self._doubtful.get(readings.question)
        return known is None or (known.readings.usual is not None and readings.usual is None)

    def note(self, witness: Witness) -> None:
        question, values, _ = witness.readings
        if not self.is_news(witness.readings):
            return
        if len(values) == 1:
            self._evidence.setdefault(question, {})[next(iter(values))] = witness
        else:
            self._doubtful[question] = witness

    @property
    def unsettled(self) -> bool:
        return any(question not in self._evidence for question in self._doubtful)

    def answers(self) -> dict[Question, str]:
        """The answer to each question that some cell raised, or a DataError naming the flag."""
        for question, evidence in self._evidence.items():
            if len(evidence) > 1 and (question in self._doubtful or not question.may_differ):
                (first, one), (second, other) = list(evidence.items())[:2]
                raise self._error(
                    other,
                    f"{shown(other.cell)} has {question.meanings[second]}, but {shown(one.cell)} "
                    f"on row {one.row} has {question.meanings[first]}",
                )
        return {question: self._answer(question) for question in self._doubtful}

    def _answer(self, question: Question) -> str:
        if question in self._evidence:
            return next(iter(self._evidence[question]))
        witness = self._doubtful[question]
        _, values, usual = witness.readings
        if usual is not None and usual in self._presumed:
            return usual
        either = " or ".join(
            f"{_formatted(value)} (with {question.meanings[answer]})"
            for answer, value in values.items()
        )
        silent = "" if witness.row is None else ", and nothing in the column says which"
        raise self._error(witness, f"{shown(witness.cell)} could be {either}{silent}")

    def _error(self, witness: Witness, message: str) -> DataError:
        return DataError(
            Diagnostic(
                message,
                witness.readings.question.hint,
                file=self._file,
                row=witness.row,
                header=self._header,
                value=witness.cell,
            )
        )


def _formatted(value: Scalar) -> str:
    return f"{value.day} {value:%B %Y}" if isinstance(value, date) else f"{float(value):g}"
