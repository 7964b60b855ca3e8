"""What the parts of the translation to SQL share."""

from abc import ABC, abstractmethod
from datetime import date
from fractions import Fraction

from ...runtime import model
from ...runtime.faults import Fault
from ...runtime.model import Expression, Tariff
from ...runtime.plan import plan
from .numbers import Number, Numbers
from .query import Query
from .syntax import literal
from .values import Errors, Value, beyond_sql


class Translation(ABC):
    def __init__(self, tariff: Tariff, query: Query) -> None:
        self.tariff, self.plan, self.query = tariff, plan(tariff), query
        self.numbers, self.errors = Numbers(query), Errors(query)
        self._zero = self.numbers.constant(Fraction(0))

    @abstractmethod
    def value(self, name: str) -> Value: ...

    @abstractmethod
    def evaluate(self, node: Expression) -> Value: ...

    def placeholder(self, kind: model.Type) -> Number | str:
        if kind.numeric:
            return self._zero
        return literal({"boolean": False, "date": date(1970, 1, 1)}.get(kind.kind, ""))

    def is_text(self, node: Expression) -> bool:
        return not isinstance(node, model.Name) or self.tariff.types[node.name].textual

    def too_close(self) -> Fault:
        return beyond_sql(f"a number in `{self.query.where}` is too close to an edge, or too large")
