"""Write the contracts from the code: `python schemas/generate.py [FOLDER]`."""

import json
import sys
from pathlib import Path

from xva.book.contract import input_schema
from xva.store.contract import cube_schema
from xva.warehouse.views import warehouse_schema

CONTRACTS = {"input.json": input_schema, "cubes.json": cube_schema, "warehouse.json": warehouse_schema}


def write_contracts(folder: Path) -> None:
    for name, contract in CONTRACTS.items():
        (folder / name).write_text(json.dumps(contract(), indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


if __name__ == "__main__":
    write_contracts(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
