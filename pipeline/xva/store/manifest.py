"""A cube folder's manifest, which describes the folder and lists its files. `contract.py` has its keys."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from xva.problems import XvaError
from xva.store.files import Store
from xva.store.receipts import DamagedFile, Receipt, is_intact, parse_document, with_checksum
from xva.store.tables import FORMAT_VERSION

MANIFEST = "manifest.json"
Manifest = dict[str, Any]

#: The first release wrote exactly these keys, and no checksum.
_FIRST_KEYS = {
    *("format", "code_version", "as_of", "base_currency", "paths", "seed", "factors"),
    *("dates", "simulated_dates", "blocks", "groups", "funding_sets", "files"),
}


def write_manifest(store: Store, folder: str, description: Mapping[str, Any], receipts: Iterable[Receipt]) -> None:
    """Mark a folder as finished. Call this once every file in the receipts is safely stored."""
    files = dict(sorted(item for receipt in receipts for item in receipt.items()))
    manifest = with_checksum({"format": FORMAT_VERSION, "folder": folder, **description, "files": files})
    store.write_bytes(f"{folder}/{MANIFEST}", json.dumps(manifest, indent=1).encode())
    store.flush(f"{folder}/{MANIFEST}")


def read_manifest(store: Store, folder: str) -> Manifest:
    """Return a folder's manifest. One from the first release has no `checksum`, and is for the caller to check.

    Raises `DamagedFile` if it is missing, has changed or is another folder's, and `XvaError` if its format is later.
    """
    path = f"{folder}/{MANIFEST}"
    try:
        manifest = parse_document(store.read_bytes(path))
    except FileNotFoundError:
        raise DamagedFile(f"{store}/{path} is missing") from None
    if _has_later_format(manifest):
        raise XvaError(
            f"The cubes in {store}/{folder} have format {manifest['format']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade xva-pipeline. If no later release has used this store, delete {MANIFEST} there."
        )
    is_first_release = manifest.keys() == _FIRST_KEYS and manifest["format"] == 1
    if not (is_first_release or (is_intact(manifest) and manifest.get("folder") == folder)):
        raise DamagedFile(f"{store}/{path} has changed")
    return manifest


def finished_bytes(store: Store, folder: str) -> int | None:
    """Return the size of a finished folder's files, or None if no intact manifest says. Refuses a later format."""
    try:
        manifest = read_manifest(store, folder)
    except DamagedFile:
        return None
    return sum(file["bytes"] for file in manifest["files"].values()) if is_intact(manifest) else None


def check_description(store: Store, folder: str, manifest: Manifest, expected: Mapping[str, Any]) -> None:
    """Raise `DamagedFile` unless a manifest has the expected values. `netting_sets` stands for all groups' members."""
    try:
        found = manifest | {"netting_sets": sorted(name for group in manifest["groups"] for name in group)}
    except TypeError:
        found = manifest
    if wrong := [key for key, value in expected.items() if found.get(key) != value]:
        raise DamagedFile(f"{store}/{folder}/{MANIFEST} has changed: its {wrong[0]} and the warehouse's differ")


def _has_later_format(manifest: Manifest) -> bool:
    """Return whether a later release wrote the manifest.

    A higher format number is believed, unless the checksum fails and one flipped bit would explain the number.
    """
    version = manifest.get("format")
    if not isinstance(version, int) or version <= FORMAT_VERSION:
        return False
    return is_intact(manifest) or (version ^ FORMAT_VERSION).bit_count() > 1
