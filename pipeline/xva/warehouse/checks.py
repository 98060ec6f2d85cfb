"""What a record must satisfy before any of it is written."""

from collections.abc import Container, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from xva.arrays import Floats
from xva.metrics import ALLOCATED, LEVELS, PROFILES, RESULTS
from xva.problems import XvaError
from xva.warehouse.record import RunRecord

MAX_INPUT_BYTES = 2**31
STUDY_COLUMNS = ["scenario", "level", "id", "metric", "value"]


def check_record(record: RunRecord) -> None:
    """Raise XvaError if a figure is not finite, or if the record's parts do not fit together."""
    faults = [*_faults_of_figures(record), *_faults_of_membership(record), *_faults_of_attachments(record)]
    if faults:
        more = [f"and {len(faults) - 20} more"] * (len(faults) > 20)
        raise XvaError("\n".join([f"Run {record.run_id} was not published:", *faults[:20], *more]))


def check_study(rows: pd.DataFrame) -> None:
    """Raise XvaError if a study lacks a column, or has a cell that is empty or not finite."""
    if missing := [name for name in STUDY_COLUMNS if name not in rows]:
        raise XvaError(f"The study was not published: it has no column {', '.join(missing)}")
    bad = ~np.isfinite(rows["value"].to_numpy(float)) | rows[STUDY_COLUMNS].isna().any(axis=1).to_numpy()
    if bad.any():
        first = ", ".join(map(str, rows[STUDY_COLUMNS].iloc[int(bad.argmax())]))
        raise XvaError(f"The study was not published: {bad.sum():,} rows are empty or not finite, first ({first})")


def _faults_of_figures(record: RunRecord) -> Iterator[str]:
    for level in (record.results.keys() | record.profiles.keys()) - set(LEVELS):
        yield f"{level} is not a level"
    for level, figures in record.results.items():
        known, ids = ALLOCATED if level == "trade" else RESULTS, figures.ids
        yield from _faults_of_ids(level, ids)
        yield from _faults_of_arrays(level, ids, figures.values, known, (len(ids),))
        yield from _faults_of_arrays(f"standard error of {level}", ids, figures.errors, figures.values, (len(ids),))
    for level, profiles in record.profiles.items():
        shape = (len(profiles.ids), len(profiles.dates))
        yield from _faults_of_ids(f"{level} profile", profiles.ids)
        yield from _faults_of_arrays(f"{level} profile", profiles.ids, profiles.values, PROFILES, shape)


def _faults_of_ids(what: str, ids: Sequence[str] | pd.Index) -> Iterator[str]:
    index = pd.Index(ids)
    if not index.is_unique:
        yield f"{what} {index[index.duplicated()][0]} appears twice"


def _faults_of_arrays(
    what: str,
    ids: Sequence[str] | pd.Index,
    arrays: Mapping[str, Floats],
    known: Container[str],
    shape: tuple[int, ...],
) -> Iterator[str]:
    for metric, array in arrays.items():
        if metric not in known:
            yield f"{what} {metric} is not a metric that belongs there"
        elif np.shape(array) != shape:
            yield f"{what} {metric} has shape {np.shape(array)}, not {shape}"
        elif not np.isfinite(array).all():
            rows = np.nonzero(~np.isfinite(array))[0]
            yield f"{what} {metric} is not finite in {len(rows):,} places, first at {pd.Index(ids)[rows[0]]}"


def _faults_of_membership(record: RunRecord) -> Iterator[str]:
    for level, described in [("trade", record.trades["trade_id"]), ("netting_set", record.netting_sets["netting_set"])]:
        if level in record.results and not pd.Index(record.results[level].ids, dtype="str").equals(
            pd.Index(described, dtype="str")
        ):
            yield f"the ids of the {level} results are not those of the record's {level}s, in order"
    if "netting_set" not in record.results:
        yield from _faults_of_ids("netting_set", record.netting_sets["netting_set"])
    for name in set(record.trades["netting_set"].unique()) - set(record.netting_sets["netting_set"]):
        yield f"netting set {name} has trades but is not described"


def _faults_of_attachments(record: RunRecord) -> Iterator[str]:
    for item in record.diagnostics:
        if not np.isfinite([item.value, item.target or 0.0, item.tolerance or 0.0]).all():
            yield f"the {item.kind} diagnostic of {item.subject}, {item.item}, is not finite"
    if record.reconciliation is not None:
        rows = record.reconciliation
        with np.errstate(over="ignore"):
            if np.isinf(np.nansum(rows[["booked_value", "npv"]].abs().to_numpy())):
                yield "the booked values are too large to add up"
    for stage, seconds in record.timings.items():
        if not np.isfinite(seconds):
            yield f"the time of stage {stage} is not finite"
    for path, data in record.inputs.items():
        if len(data) > MAX_INPUT_BYTES:
            yield f"{path} has {len(data):,} bytes, over the limit of {MAX_INPUT_BYTES:,}"
