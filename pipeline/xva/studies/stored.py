"""A published run, opened for reading."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from xva.book.exclusion import locate
from xva.book.findings import is_in
from xva.book.folder import assign_files
from xva.book.reading import inspect_book
from xva.problems import BookError, UsageError, XvaError
from xva.runs.examination import Examined, examine, market_of, model_of, spreads_of
from xva.runs.home import Home
from xva.runs.plan import make_plan
from xva.runs.software import code_version
from xva.store.cubes import Cubes, read_manifest
from xva.store.files import Store
from xva.studies.answers import Study
from xva.studies.case import Case, with_hedge_ends
from xva.studies.changes import changes, scenario_rows
from xva.studies.ledger import Ledger
from xva.warehouse.record import RunInfo
from xva.warehouse.warehouse import Warehouse

_NO_TRADES = b"trade_id,product,netting_set,end\n"
_RERUN = "Run its book again to restore them."


@dataclass(frozen=True)
class StoredRun:
    warehouse: Warehouse
    info: RunInfo
    cubes: Cubes
    manifest: dict[str, Any]

    @classmethod
    def open(cls, home: Home, run_id: str | None) -> "StoredRun":
        """Refuses a run whose cubes are pruned, absent, or of a later format."""
        warehouse, store = Warehouse.open(home.warehouse, create=False), Store.at(home.store)
        info = warehouse.run(run_id)
        if info.pruned_at is not None:
            raise UsageError(f"The cubes of run {info.run_id} were pruned on {info.pruned_at:%Y-%m-%d}. {_RERUN}")
        if (manifest := read_manifest(store, info.cubes)) is None:
            hint = (
                _RERUN if info.store == str(store) else f"The run wrote them to {info.store}: give that as the store."
            )
            raise XvaError(f"The cubes of run {info.run_id} are missing from {store}, or are incomplete. {hint}")
        return cls(warehouse, info, Cubes(store, info.cubes, np.array(manifest["dates"], "datetime64[D]")), manifest)

    @property
    def has_same_code(self) -> bool:
        """Whether values made now may be set against the stored ones."""
        return self.info.code_version == code_version()

    @property
    def warnings(self) -> list[str]:
        info, warnings = self.info, []
        if info.incomplete:
            warnings.append(
                f"Run {info.run_id} left out {info.excluded_netting_sets:,} netting sets, and so does this."
            )
        if not self.has_same_code:
            warnings.append(f"Run {info.run_id} was made by version {info.code_version}, so it was first valued again.")
        return warnings

    def publish(
        self, kind: str, tables: Sequence[pd.DataFrame], warnings: Sequence[str] = (), *, other: str | None = None
    ) -> Study:
        """Store a study of this run, in place of the last of its kind."""
        nothing = scenario_rows("", changes([], []))
        rows = pd.concat([nothing, *tables], ignore_index=True)
        self.warehouse.publish_study(self.info.run_id, kind, rows, other_run_id=other)
        return Study(self.info.run_id, rows, (*self.warnings, *warnings))

    def verify(self, *kinds: str) -> None:
        """Check the files of these subfolders against the manifest."""
        for path, expected in self.manifest["files"].items():
            if path.partition("/")[0] in kinds:
                found = self.cubes.store.checksum(f"{self.cubes.folder}/{path}")
                if found is None or asdict(found) != expected:
                    fault = f"{self.cubes.store}/{self.cubes.folder}/{path} {'has changed' if found else 'is missing'}"
                    raise XvaError(f"The cubes of run {self.info.run_id} are damaged: {fault}. {_RERUN}")

    def whole(self) -> Case:
        """The book, read again from the run's own copy of its files."""
        contents = self.warehouse.inputs(self.info.run_id)
        examined = examine(
            contents, overrides=self.info.settings, on_error="exclude" if self.info.incomplete else "stop"
        )
        book = replace(examined.book, trades=examined.book.trades.assign(last_payment=examined.last_payment))
        return self._case(replace(examined, book=with_hedge_ends(book)))

    def without_trades(self) -> Case:
        """The book but for its trades, which `trades` gives a few at a time."""
        files = assign_files(file.path for file in self.warehouse.input_files(self.info.run_id))[0]
        large = [files[table] for table in ("trades", "schedules") if table in files]
        contents = self.warehouse.inputs(self.info.run_id, without=large) | {files["trades"]: _NO_TRADES}
        book, problems = inspect_book(contents, overrides=self.info.settings)
        if book is None:
            raise BookError(problems)
        names = [name for group in self.manifest["groups"] for name in group]
        book = replace(book, netting_sets=book.netting_sets[is_in(book.netting_sets["netting_set"], names)])
        market = market_of(book)[0]
        model, findings = model_of(book, market)
        if model is None:
            raise BookError(locate(book, findings.problems))
        last_payment = self.index["last_payment"].to_numpy()
        return self._case(Examined(book, market, spreads_of(book, market)[0], model, last_payment, (), ()))

    @cached_property
    def index(self) -> pd.DataFrame:
        """trade_id, netting_set, hedge_group and last_payment of every trade."""
        self.verify("trades", "schedules")
        types = dict.fromkeys(("trade_id", "netting_set", "hedge_group"), pa.large_string())
        schema = pa.schema(types | {"last_payment": pa.int64()})
        parts = [self.cubes.read_trades(group, "trades", schema.names) for group in range(len(self.manifest["groups"]))]
        return pa.concat_tables([schema.empty_table(), *(part.cast(schema) for part in parts)]).to_pandas()

    def trades(self, names: Sequence[str]) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
        """Pieces of the trades table and of the schedules table, for these netting sets."""
        trades, schedules, wanted = [], [], set(names)
        for group, members in enumerate(self.manifest["groups"]):
            if wanted.intersection(members):
                table, steps = (self.cubes.read_trades(group, name) for name in ("trades", "schedules"))
                table = table.filter(pc.is_in(table["netting_set"], pa.array(names, pa.large_string())))
                trades.append(table.to_pandas())
                schedules.append(steps.filter(pc.is_in(steps["trade_id"], table["trade_id"])).to_pandas())
        return trades, schedules

    def ledger(self, case: Case, measure: str | None = None) -> Ledger:
        """What the run stored of every netting set: all of its measures, or one."""
        self.verify("scenarios", "sums", "needs")
        cubes, blocks, parts = self.cubes, case.plan.blocks, []
        for group in range(len(self.manifest["groups"])):
            measures: dict[str, Any] = {}
            for block in blocks:
                sums = cubes.read_sums(group, block, "measure" if measure is None else f"measure:{measure}")
                for key, values in sums.items():
                    measures[measure or key] = measures.get(measure or key, 0.0) + values
            facts = cubes.read_facts(group)
            parts.append(Ledger(pd.Index(facts.pop("names"), dtype="str"), measures, facts, {}))
        used = set(case.book.netting_sets["funding_set"].tolist())
        needs = {
            name: np.concatenate([cubes.read_needs(number, block) for block in blocks], axis=-1)
            for number, name in enumerate(self.manifest["funding_sets"])
            if name in used
        }
        return replace(Ledger.join(parts), needs=needs)

    def _case(self, examined: Examined) -> Case:
        plan = make_plan(examined, self.cubes.store, self.cubes.folder)
        return Case(examined, plan, plan if self.has_same_code else None)
