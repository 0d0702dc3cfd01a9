"""How well formulas tell classes apart, on the rows that they were fitted to."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sr._data.dataset import Dataset
from sr._laws.formula import Formula
from sr._laws.law import Law, find_class_chances, list_classes
from sr._laws.roc import trace_roc


def assess_classes(laws: Sequence[Law], datasets: Sequence[Dataset]) -> list[Law]:
    """Give each law of yes or no its members' accuracy and AUC, and the confusion table."""
    by_target, assessed = {data.target: data for data in datasets}, []
    for law in laws:
        data = by_target[law.target]
        if law.loss == "binomial" and np.isin(data.y, (0, 1)).all():
            family = [each for each in laws if each in list_classes(law, laws)]
            confusion = _count_confusions(family, [by_target[each.target] for each in family])
            law = law.map_members(partial(_count_hits, data))._replace(confusion=confusion)
        assessed.append(law)
    return assessed


def _count_hits(data: Dataset, formula: Formula) -> Formula:
    odds = np.nan_to_num(formula.evaluate(data.X, data.groups)[0])
    false, true = trace_roc(odds, data.y, data.weights)
    accuracy = np.average((odds > 0) == data.y, weights=data.weights)
    return formula._replace(hits=(float(accuracy), float(np.trapezoid(true, false))))


def _count_confusions(
    laws: Sequence[Law], datasets: Sequence[Dataset]
) -> tuple[tuple[float, ...], ...]:
    odds = [law.chosen.evaluate(data.X, data.groups)[0] for law, data in zip(laws, datasets)]
    chances = find_class_chances(np.column_stack(odds))
    outcomes = np.column_stack([data.y for data in datasets])
    truths = outcomes.argmax(axis=1) if len(laws) > 1 else outcomes[:, 0].astype(int)
    table = np.zeros((chances.shape[1],) * 2)
    np.add.at(table, (truths, chances.argmax(axis=1)), datasets[0].weights)
    return tuple(map(tuple, table.tolist()))
