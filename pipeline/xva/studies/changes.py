"""The difference between two sets of figures, as rows."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from xva.arrays import Floats
from xva.metrics import LEVELS, RESULTS
from xva.models.sampling import standard_error
from xva.problems import XvaError
from xva.studies.weighing import Level

COLUMNS = {"level": "str", "id": "str", "metric": "str", "value": float, "std_error": float}


def changes(before: Sequence[Level], after: Sequence[Level], *, paths: int | None = None) -> pd.DataFrame:
    """level, id, metric, value and std_error of `after` less `before`. An id that one side lacks is zero there.

    The error is that of the difference on the same `paths`, and is empty without them.
    """
    tables = [pd.DataFrame(columns=list(COLUMNS)).astype(COLUMNS)]
    for name in LEVELS:
        sides = [(sign, level) for sign, side in ((1, after), (-1, before)) for level in side if level.name == name]
        ids = pd.Index([], dtype="str").append([level.ids for _, level in sides]).unique().sort_values()
        totals: dict[str, Floats] = {}
        strands: dict[str, Floats] = {}
        for sign, level in sides:
            rows = ids.get_indexer(level.ids)
            for metric, values in level.estimates.values().items():
                totals.setdefault(metric, np.zeros(len(ids)))[rows] += sign * values
            for metric, parts in level.estimates.sampled.items() if paths else ():
                strands.setdefault(metric, np.zeros((len(ids), parts.shape[1])))[rows] += sign * parts
        if metrics := [metric for metric in RESULTS if metric in totals]:
            nothing = np.full(len(ids), np.nan)
            errors = [standard_error(strands[m], paths) if paths and m in strands else nothing for m in metrics]
            table = {
                "level": name,
                "id": ids.repeat(len(metrics)),
                "metric": pd.array(metrics, dtype="str").take(np.tile(np.arange(len(metrics)), len(ids))),
                "value": np.column_stack([totals[metric] for metric in metrics]).ravel() + 0.0,
                "std_error": np.column_stack(errors).ravel(),
            }
            tables.append(pd.DataFrame(table))
    rows = pd.concat(tables, ignore_index=True)
    if not (finite := np.isfinite(rows["value"])).all():
        level, key, metric = rows[~finite].iloc[0, :3]
        raise XvaError(f"The {metric} of {level} {key} is not finite, so there is no result.")
    return rows


def scenario_rows(
    scenario: str, rows: pd.DataFrame, *, levels: Collection[str] = LEVELS, metrics: Collection[str] = ()
) -> pd.DataFrame:
    """A study's rows. Those of netting sets and counterparties are many, and are left out where they are zero."""
    listed = (rows["value"] != 0) | rows["level"].isin(["funding_set", "book"])
    listed &= rows["metric"].isin(list(metrics)) if metrics else True
    rows = rows[listed & rows["level"].isin(levels)]
    return rows.assign(scenario=scenario)[["scenario", "level", "id", "metric", "value"]]
