"""Alembic's entry point. `xva.warehouse.database` hands over a connection that already holds the write lock."""

from alembic import context

context.configure(**context.config.attributes)
context.run_migrations()
