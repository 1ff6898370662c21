"""Reads rustdoc's JSON, and finds every path by which a user can name an item."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# The crate `rustdoc-types` documents these structures.
Json = Any


class Unsupported(Exception):
    """Something in the API for which this script can write no check."""


def variant(value: Json) -> tuple[str, Json]:
    """The name and the content of a Rust enum's variant, as serde writes it."""
    if isinstance(value, str):
        return value, None
    [(name, content)] = value.items()
    return name, content


class Crate:
    """One library's JSON. It leaves out private and `#[doc(hidden)]` items."""

    def __init__(self, file: Path) -> None:
        self.json: Json = json.loads(file.read_text(encoding="utf-8"))
        self.items: dict[int, Json] = {item["id"]: item for item in self.json["index"].values()}
        self.root: Json = self.items[self.json["root"]]

    def definition(self, item_id: int) -> tuple[str, str]:
        """An item's kind and the path where it is defined. Unlike its id, these are the same in every crate."""
        summary = self.json["paths"][str(item_id)]
        return summary["kind"], "::".join(summary["path"])


@dataclass
class Export:
    """A public path, and what it names. `item` is `None` for a re-export from another crate."""

    path: str
    crate: Crate
    definition: tuple[str, str]
    item: Json | None


def exports(crate: Crate, module: Json, module_path: str) -> Iterator[Export]:
    """Every public path in `module` and below it."""
    for item_id in module["inner"]["module"]["items"]:
        item = crate.items[item_id]
        name = item["name"]
        if use := item["inner"].get("use"):
            if use["is_glob"]:
                raise Unsupported(f"the glob import of {use['source']} in {module_path}")
            name, item_id = use["name"], use["id"]
        export = Export(f"{module_path}::{name}", crate, crate.definition(item_id), crate.items.get(item_id))
        yield export
        if export.item and "module" in export.item["inner"]:
            yield from exports(crate, export.item, export.path)
