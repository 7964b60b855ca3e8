"""Tells which rows of a table of claims are payments of one claim."""

import numpy as np

from ..base.texts import fold
from .columns import distinct_rows
from .faults import Fault
from .model import Expression
from .vector.evaluator import Evaluator
from .vector.values import Faults, first_faults

# Past 15 digits, two different numbers could share a double.
_TOO_LONG = Fault("this `claim_id` has over 15 digits", "declare it as a text")


def claim_codes(batch: Evaluator, node: Expression) -> tuple[np.ndarray, Faults]:
    """A number that the rows with one `claim_id` share. A row that has none is alone."""
    vector = batch.evaluate(node)
    missing, faults = batch.split_missing(vector.faults)
    values = batch.spread(vector.values)
    if vector.levels is not None:
        numbers: dict[str, int] = {}
        codes = [numbers.setdefault(fold(level), len(numbers)) for level in vector.levels]
        values = np.array(codes or [0])[values]
    else:
        faults = first_faults(faults, batch.fail(np.abs(values) >= 1e15, _TOO_LONG))
    codes = np.unique(values, return_inverse=True)[1]
    return codes if missing is None else np.where(
        missing, -1 - np.arange(batch.size), codes
    ), faults


def same_claims(policy: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each claim's first row, in the rows' order, and each row's position among those."""
    firsts, claim = distinct_rows([policy, codes], np.arange(len(codes)))
    order = np.argsort(firsts)
    return firsts[order], np.argsort(order)[claim]
