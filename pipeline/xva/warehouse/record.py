"""Everything that one run hands to the warehouse, and what the warehouse says of a stored run."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from xva.warehouse.tables import error_column

if TYPE_CHECKING:
    import pandas as pd

    from xva.arrays import Dates, Floats


@dataclass(frozen=True)
class Figures:
    """The results of one level: for each metric an array with an entry for each id. Every entry is finite.

    A metric that the run did not compute at this level is absent, and one that is not sampled has no `errors`.
    """

    ids: Sequence[str] | pd.Index
    values: Mapping[str, Floats]
    errors: Mapping[str, Floats]

    def columns(self) -> dict[str, Floats]:
        """The values and their standard errors in double precision, by the names of the columns that store them."""
        named = {**self.values, **{error_column(metric): error for metric, error in self.errors.items()}}
        return {name: array.astype("float64", copy=False) for name, array in named.items()}


@dataclass(frozen=True)
class Profiles:
    """The profiles of one level: for each metric an array [ids, dates]."""

    ids: Sequence[str]
    dates: Dates
    values: Mapping[str, Floats]


@dataclass(frozen=True)
class Diagnostic:
    """A number that tells how far a run can be trusted.

    | kind | subject | item | value | target | tolerance |
    |---|---|---|---|---|---|
    | parameter | factor | `volatility until 2028-12-18` | the fitted value | | |
    | calibration | factor | `5Y x 10Y` | the model's volatility | the quote | the largest good error |
    | martingale | factor | the worst date | simulated mean over today's price | 1 | what sampling explains |
    | margin_scale | netting set | `im_posted` or `im_received` | what the projection is multiplied by | | |
    """

    kind: str
    subject: str
    item: str
    value: float
    target: float | None = None
    tolerance: float | None = None


@dataclass(frozen=True)
class Provenance:
    """What shaped a run besides its inputs and settings. Both are empty for a run that was stored without them."""

    #: The options of the command that can change a figure, such as `on_error`.
    options: Mapping[str, str] = field(default_factory=dict)
    #: The exact version of Python and of each library, by name.
    versions: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class RunRecord:
    """A finished run, ready to be published."""

    #: A digest of inputs, settings and code: equal runs have equal ids.
    run_id: str
    #: The book's name. A later run of the same book and date supersedes this one.
    book: str
    as_of: dt.date
    base_currency: str
    code_version: str
    #: `run.toml` as it was used: overrides applied, defaults filled in.
    settings: Mapping[str, Any]
    #: The bytes of each input file, by its path within the book's folder.
    inputs: Mapping[str, bytes]
    #: The folder of the run's cubes, relative to the store, and that store's URL without secrets.
    cubes: str
    store: str
    #: trade_id, netting_set, desk, product, allocation (the accounting method applied); in the order of the trade ids.
    #: A book with CDS adds proxied_share: the share of a trade's notional that is on proxied reference names.
    trades: pd.DataFrame
    #: netting_set, counterparty, funding_set, netting (bool), csa, rehypothecation (bool), proxied (bool: the
    #: counterparty's credit curve), own_proxied (bool: the bank's); in the order of the netting-set ids.
    netting_sets: pd.DataFrame
    results: Mapping[str, Figures]
    profiles: Mapping[str, Profiles]
    warnings: Sequence[str] = ()
    #: The netting set and the reason of each thing that was left out. A run with any is incomplete.
    exclusions: Sequence[tuple[str, str]] = ()
    diagnostics: Sequence[Diagnostic] = ()
    #: Seconds by stage, in order. The warehouse adds `publish`.
    timings: Mapping[str, float] = field(default_factory=dict)
    #: trade_id, netting_set, desk, product, parts, booked_value, npv, tolerance and status, for every trade of the
    #: book's file, the largest break first. An amount that a trade lacks is NaN. None if no trade has a booked value.
    reconciliation: pd.DataFrame | None = None
    #: trade_id and source (what its values rest on) of each trade that we do not price. None if there is none.
    unpriced: pd.DataFrame | None = None
    provenance: Provenance = field(default_factory=Provenance)


@dataclass(frozen=True)
class RunInfo:
    """A row of the `runs` view. Times are in UTC."""

    run_id: str
    book: str
    as_of: dt.date
    base_currency: str
    code_version: str
    settings: Mapping[str, Any]
    cubes: str
    store: str
    trades: int
    netting_sets: int
    #: How many netting sets were left out whole.
    excluded_netting_sets: int
    #: `complete`, or `incomplete` if a netting set was excluded, or the book lacks something that an import refused.
    completeness: str
    is_current: bool
    superseded_by: str | None
    #: The current run of the book's previous as-of date.
    previous_run_id: str | None
    published_at: dt.datetime
    signed_by: str | None
    signed_at: dt.datetime | None
    pruned_at: dt.datetime | None

    @property
    def incomplete(self) -> bool:
        return self.completeness == "incomplete"


@dataclass(frozen=True)
class InputFile:
    path: str
    sha256: str
    size: int
