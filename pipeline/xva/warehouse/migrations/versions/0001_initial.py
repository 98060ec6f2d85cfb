"""Tables, public views and extract views.

Frozen: warehouses in use were made by this file and the SQL beside it. A change is a new migration.
"""

from collections.abc import Iterable
from pathlib import Path
from string import Template
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _words(text: str) -> list[str]:
    return text.split()


ALLOCATED = _words(
    "npv profit cva cva_independent dva cva_cross_asset cva_cross_liability cva_cross bcva fca fba fva cra lva "
    "dva2 mva collca collba collva hca hba hva fca_share fba_share kva_default kva_cva kva_funding kva tva xva "
    "value_to_me economic_value accounting_cva accounting_dva accounting_cva_cross accounting_funding fair_value"
)
RESULTS = ALLOCATED + _words(
    "current_exposure max_pfe eepe collateral initial_margin_posted initial_margin_received ead capital_default "
    "capital_cva capital collca_alone collba_alone collva_reusable risky_value funded_value recursive_credit "
    "recursive_funding bid_value offer_value"
)
PROFILES = _words(
    "discounted_epe discounted_ene epe ene pfe eee discounted_collateral collateral_need_epe collateral_need_ene "
    "collateral_need_peak hedge_need_epe hedge_need_ene hedge_need_peak funding_need_epe funding_need_ene "
    "funding_need_peak"
)
TERMS = {
    "cva_independent": ("cva",),
    "cva_cross": ("cva_cross_asset", "cva_cross_liability"),
    "bcva": ("cva", "dva", "cva_cross"),
    "fva": ("fca", "fba"),
    "collva": ("collca", "collba"),
    "hva": ("hca", "hba"),
    "kva": ("kva_default", "kva_cva", "kva_funding"),
    "tva": ("bcva", "fca"),
    "xva": ("cva", "cva_cross_asset", "cra", "collva", "hva", "mva", "kva"),
    "value_to_me": ("npv", "xva"),
    "economic_value": ("npv", "bcva", "cra", "fva", "dva2"),
    "accounting_cva": ("cva",),
    "accounting_dva": ("dva",),
    "accounting_cva_cross": ("cva_cross",),
    "cva_independent_error": ("cva_error",),
    "value_to_me_error": ("xva_error",),
    "accounting_cva_error": ("cva_error",),
    "accounting_dva_error": ("dva_error",),
}


NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    _create_run_tables()
    _create_figure_tables()
    _create_note_tables()
    for script in ("0001_views.sql", "0001_extracts.sql"):
        template = Template(Path(__file__).with_name(script).read_text(encoding="utf-8"))
        for statement in template.substitute(_fragments()).split(";\n"):
            if statement.strip():
                op.get_bind().exec_driver_sql(statement)


def _keys(names: str, kind: Any = NAME) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, primary_key=True, autoincrement=False) for name in names.split()]


def _required(names: str, kind: Any = NAME) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def _optional(names: Iterable[str], kind: Any = sa.Double) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


def _with_errors(metrics: list[str]) -> list[str]:
    return metrics + [f"{metric}_error" for metric in metrics]


def _of_run(name: str, *groups: list[sa.Column[Any]], **options: Any) -> None:
    op.create_table(name, *_keys("run_key", sa.Integer), *(column for group in groups for column in group), **options)


def _create_run_tables() -> None:
    _of_run(
        "stored_run",
        _required("run_id book"),
        _required("as_of", sa.Date),
        _required("base_currency code_version"),
        _required("settings", sa.JSON),
        _required("cubes store"),
        _required("trades netting_sets excluded_netting_sets", sa.Integer),
        _required("published_at", TIME),
        _required("publication", sa.Integer),
        _optional(["superseded_by"], NAME),
        _optional(["previous_key"], sa.Integer),
        _optional(["signed_by"], NAME),
        _optional(["signed_at", "pruned_at"], TIME),
    )
    op.create_index("stored_run_id", "stored_run", ["run_id"], unique=True)
    op.create_index("stored_run_date", "stored_run", ["book", "as_of"])
    _of_run("stored_input", _keys("path"), _required("sha256"), _required("size", sa.BigInteger))
    op.create_table(
        "stored_content",
        *_keys("sha256"),
        *_keys("part", sa.Integer),
        *_required("size", sa.Integer),
        *_required("zstd", sa.LargeBinary),
    )


def _create_figure_tables() -> None:
    _of_run("stored_level", _keys("level"), _optional(_with_errors(RESULTS) + PROFILES))
    _of_run(
        "stored_trade",
        _keys("trade_id"),
        _required("netting_set desk product allocation counterparty"),
        _required("proxied own_proxied", sa.Boolean),
        _required("hierarchy_level", sa.Integer),
        _optional(_with_errors(ALLOCATED)),
    )
    _of_run("stored_total", _keys("level id"), _optional(_with_errors(RESULTS)))
    _of_run(
        "stored_netting_set",
        _keys("netting_set"),
        _required("counterparty funding_set csa"),
        _required("netting rehypothecation proxied own_proxied", sa.Boolean),
        _required("trades", sa.Integer),
        _required("gross_assets gross_liabilities level_3_assets level_3_liabilities", sa.Double),
    )
    _of_run("stored_series", _keys("level id"), _required("series", sa.Integer))
    _of_run(
        "stored_point",
        _keys("series", sa.Integer),
        _keys("date", sa.Date),
        _optional(PROFILES),
        sqlite_with_rowid=False,
    )
    _of_run("stored_study", _keys("kind"), _optional(["other_run_id"], NAME), _required("published_at", TIME))
    _of_run(
        "stored_study_row",
        _keys("kind"),
        _keys("position", sa.Integer),
        _required("scenario level id metric"),
        _required("value", sa.Double),
        sqlite_with_rowid=False,
    )


def _create_note_tables() -> None:
    _of_run("stored_warning", _keys("position", sa.Integer), _required("message"))
    _of_run("stored_exclusion", _keys("netting_set"), _keys("position", sa.Integer), _required("reason"))
    _of_run(
        "stored_diagnostic",
        _keys("position", sa.Integer),
        _required("kind subject item"),
        _required("value", sa.Double),
        _optional(["target", "tolerance"]),
    )
    _of_run("stored_timing", _keys("position", sa.Integer), _required("stage"), _required("seconds", sa.Double))


def _fragments() -> dict[str, str]:
    """The repetitive parts of the views' SQL."""

    def stored_or_default(column: str) -> str:
        default = " + ".join(map(stored_or_default, TERMS.get(column, ()))) or "0.0"
        return f"coalesce(f.{column}, {default})"

    def wide(columns: list[str]) -> str:
        return ",\n    ".join(f"{stored_or_default(column)} + l.{column} AS {column}" for column in columns)

    def names(metrics: list[str]) -> str:
        return "(VALUES " + ", ".join(f"('{metric}')" for metric in metrics) + ")"

    def pick(metrics: list[str], pattern: str) -> str:
        return "CASE m.column1 " + " ".join(f"WHEN '{name}' THEN {pattern.format(name)}" for name in metrics) + " END"

    fragments = {
        "run": "r.run_id, r.book, r.as_of, r.is_current, r.completeness, r.base_currency",
        "allocated": ", ".join(f"f.{metric}" for metric in ALLOCATED),
        "allocated_sums": ", ".join(f"sum(f.{metric}) AS {metric}" for metric in ALLOCATED),
    }
    for name, metrics in [("trade", ALLOCATED), ("total", RESULTS), ("point", PROFILES)]:
        fragments |= {
            f"{name}_columns": wide(metrics if name == "point" else _with_errors(metrics)),
            f"{name}_metrics": names(metrics),
            f"{name}_present": pick(metrics, "l.{}") + " IS NOT NULL",
            f"{name}_value": pick(metrics, "f.{}"),
            f"{name}_error": pick(metrics, "f.{}_error"),
        }
    return fragments
