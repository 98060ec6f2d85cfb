from tests.postgres import postgres_server, postgres_url, warehouse_url  # noqa: F401
