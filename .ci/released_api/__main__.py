"""Prints a Rust program that uses all the public API of a release, from the rustdoc JSON of its libraries.

The program is only compiled, never run. What this script cannot express stops it with an error.
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import checks
from rustdoc import Crate, Export, Unsupported, exports
from syntax import Syntax


def api_checks(crates: list[Crate]) -> Iterator[str]:
    """The checks of every public path and every `impl` block."""
    exported: list[Export] = [export for crate in crates for export in exports(crate, crate.root, crate.root["name"])]
    public_paths = {crate.definition(crate.root["id"]): crate.root["name"] for crate in crates}
    for export in exported:
        if export.item:
            public_paths.setdefault(export.definition, export.path)

    for export in exported:
        syntax = Syntax(export.crate, public_paths)
        first_path = syntax.name(export.definition)
        if export.item and export.path == first_path:
            yield from checks.definition(syntax, export.path, export.item)
        else:
            yield checks.same_item(export.path, first_path)

    for crate in crates:
        for item in crate.items.values():
            if block := item["inner"].get("impl"):
                yield from checks.implementation(Syntax(crate, public_paths), block)


def doc_examples(crate: Crate) -> Iterator[str]:
    """Each doc example as the body of a closure, whose result may be `()` or a `Result`."""
    own_items = (item for item in crate.items.values() if item["crate_id"] == 0)
    for item in own_items:
        for language, code in re.findall(r"^```(.*?)\n(.*?)^```$", item["docs"] or "", re.DOTALL | re.MULTILINE):
            if language in ("", "no_run"):
                unhidden = re.sub(r"^ *#( |$)", "", code, flags=re.MULTILINE)
                yield f"// The doc example of {item['name']}.\nfn example() {{ let _ = || {{\n{unhidden}}}; }}"
            elif language != "text":
                raise Unsupported(f"the doc example of {item['name']}, which is marked `{language}`")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("libraries", nargs="+", type=Path, help="rustdoc's JSON of each library")
    parser.add_argument("--examples", nargs="+", type=Path, default=[], help="the source of each example program")
    arguments = parser.parse_args()
    crates = [Crate(file) for file in arguments.libraries]

    print("#![allow(warnings)]\nextern crate alloc;\nfn main() {}")
    for example in arguments.examples:
        print(f'#[path = "{example.resolve()}"]\nmod {example.stem};')
    for block in [*sorted(api_checks(crates)), *(example for crate in crates for example in doc_examples(crate))]:
        print(f"const _: () = {{ {block} }};")


if __name__ == "__main__":
    main()
