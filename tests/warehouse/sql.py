"""A user's own connection to a warehouse."""

import sqlalchemy as sa

from xva.warehouse.checks import STUDY_COLUMNS
from xva.warehouse.warehouse import to_frame


def engine_of(url):
    return sa.create_engine(url.replace("postgresql://", "postgresql+psycopg2://"), poolclass=sa.NullPool)


def sql(url, statement, **parameters):
    with engine_of(url).begin() as connection:
        result = connection.execute(sa.text(statement), parameters)
        return [tuple(row) for row in result] if result.returns_rows else None


def stored_study(warehouse, run_id, kind):
    return to_frame(warehouse.stream_view("studies", run_id, STUDY_COLUMNS, kind=kind))
