"""A user's own connection to a warehouse."""

import sqlalchemy as sa


def engine_of(url):
    return sa.create_engine(url.replace("postgresql://", "postgresql+psycopg2://"), poolclass=sa.NullPool)


def sql(url, statement, **parameters):
    with engine_of(url).begin() as connection:
        result = connection.execute(sa.text(statement), parameters)
        return [tuple(row) for row in result] if result.returns_rows else None
