"""For each kind of public item, the Rust code that compiles only while the item can be used as in the release.

A check is the content of a block. Most are a function with the release's generics and bounds, which takes
its inputs as arguments, so that no value has to be made.
"""

from collections.abc import Iterator
from dataclasses import replace

from rustdoc import Json, Unsupported, variant
from syntax import Generics, Syntax, commas

# No user can depend on these. The first three are unstable, and `drop` cannot be called.
UNUSABLE_TRAITS = {
    "core::marker::Freeze",
    "core::marker::StructuralPartialEq",
    "core::marker::UnsafeUnpin",
    "core::ops::drop::Drop",
}


def same_item(path: str, other: str) -> str:
    """Two glob imports of one name are ambiguous, unless both bring the same item."""
    modules = f"mod a {{ pub use {path} as It; }} mod b {{ pub use {other} as It; }}"
    return f"#[deny(ambiguous_glob_imports)] mod both {{ {modules} use self::{{a::*, b::*}}; use self::It as _; }}"


def holds(generics: Generics, predicate: str) -> str:
    """`predicate` follows from the bounds of `generics`."""
    demanding = generics + Generics(predicates=(predicate,))
    return (
        f"fn demands{generics.names}(){demanding.where} {{}} "
        f"fn check{generics.names}(){generics.where} {{ demands::<{commas(generics.lifetimes + generics.types)}>() }}"
    )


def signature(syntax: Syntax, function: Json) -> tuple[list[str], Generics]:
    """The types of a function's inputs, and its own generics."""
    header = function["header"]
    if header["is_async"] or header["is_unsafe"] or header["abi"] != "Rust":
        raise Unsupported(f"a function with the header {header}")
    return [syntax.type(value) for _, value in function["sig"]["inputs"]], syntax.generics(function["generics"])


def call(syntax: Syntax, path: str, function: Json, outer: Generics) -> str:
    """A function with the released signature can pass its arguments on to `path`, and return the result."""
    types, own = signature(syntax, function)
    inputs = function["sig"]["inputs"]
    is_method = bool(inputs) and inputs[0][0] == "self"
    if is_method and types[0].startswith("&'_ "):
        # Only a method's result borrows from `self` without saying so, and the check is no method.
        syntax = replace(syntax, elided_lifetime="'this")
        types[0] = syntax.type(inputs[0][1])
        outer += Generics(lifetimes=("'this",))
    names = [f"a{index}" for index in range(len(types))]
    turbofish = f"::<{commas(own.types)}>" if own.types else ""
    body = f"{path}{turbofish}({commas(names)})"
    if is_method:
        body = f"if true {{ {body} }} else {{ a0.{path.rpartition('::')[2]}{turbofish}({commas(names[1:])}) }}"
    generics = outer + own
    return (
        f"{'const ' if function['header']['is_const'] else ''}fn check{generics.names}"
        f"({commas(f'{name}: {value}' for name, value in zip(names, types))})"
        f"{syntax.output(function['sig']['output'])}{generics.where} {{ {body} }}"
    )


def value(syntax: Syntax, path: str, item: Json, outer: Generics) -> str:
    """A function or a constant, free or associated."""
    match variant(item["inner"]):
        case "function", function:
            return call(syntax, path, function, outer)
        case "constant" | "assoc_const", constant:
            constant_type = replace(syntax, elided_lifetime="'static").type(constant["type"])
            return f"fn check{outer.names}() -> {constant_type}{outer.where} {{ const {{ {path} }} }}"
    raise Unsupported(f"the item {path}")


def fields(syntax: Syntax, path: str, owner: str, generics: Generics, item: Json) -> Iterator[str]:
    """A struct or a variant can be taken apart, and can be made if it is exhaustive. `owner` is its type."""
    kind = variant(item["inner"])[1]["kind"]
    match variant(kind):
        case "unit" | "plain", None:
            ids, is_whole, literal = [], True, "{path}"
        case "tuple", ids:
            is_whole, literal = None not in ids, "{path}({values})"
        case "plain" | "struct", inner:
            ids, is_whole, literal = inner["fields"], not inner["has_stripped_fields"], "{path} {{ {members} }}"
        case _:
            raise Unsupported(f"{path}, of the kind {kind}")
    public = [syntax.crate.items[field_id] for field_id in ids if field_id is not None]
    types = {f"f_{field['name']}": syntax.type(field["inner"]["struct_field"]) for field in public}
    members = "".join(f"{field['name']}: f_{field['name']}, " for field in public)
    is_exhaustive = is_whole and "non_exhaustive" not in item["attrs"]
    yield (
        f"fn check{generics.names}(whole: {owner}) -> ({commas(types.values())}){generics.where} {{ "
        f"let {path} {{ {members}{'' if is_exhaustive else '..'} }} = whole else {{ panic!() }}; ({commas(types)}) }}"
    )
    if is_exhaustive:
        arguments = commas(f"{name}: {field_type}" for name, field_type in types.items())
        made = literal.format(path=path, values=commas(types), members=members)
        yield f"fn check{generics.names}({arguments}) -> {owner}{generics.where} {{ {made} }}"


def enum(syntax: Syntax, path: str, generics: Generics, item: Json) -> Iterator[str]:
    """Each variant, a match without a wildcard, and the numbers that `as` gives."""
    inner = item["inner"]["enum"]
    variants = [syntax.crate.items[variant_id] for variant_id in inner["variants"]]
    paths = [f"{path}::{each['name']}" for each in variants]
    for variant_path, each in zip(paths, variants):
        yield from fields(syntax, variant_path, syntax.self_type, generics, each)
    if inner["has_stripped_variants"]:
        raise Unsupported(f"the hidden variants of {path}")
    if "non_exhaustive" not in item["attrs"]:
        arms = commas(f"{variant_path} {{ .. }} => ()" for variant_path in paths)
        yield f"fn check{generics.names}(it: {syntax.self_type}){generics.where} {{ match it {{ {arms} }} }}"
    if all(each["inner"]["variant"]["kind"] == "plain" and "non_exhaustive" not in each["attrs"] for each in variants):
        number = -1
        for variant_path, each in zip(paths, variants):
            stated = each["inner"]["variant"]["discriminant"]
            number = int(stated["value"]) if stated else number + 1
            yield f"assert!({variant_path} as i128 == {number});"


def bounds_of(syntax: Syntax, used: Json) -> Generics:
    """The bounds that one of the crate's own types puts on the arguments with which it is `used`."""
    path = used.get("resolved_path")
    if not path or not path["args"] or path["id"] not in syntax.crate.items:
        return Generics()
    declared = variant(syntax.crate.items[path["id"]]["inner"])[1]["generics"]
    names = (parameter["name"] for parameter in declared["params"])
    arguments = dict(zip(names, map(syntax.argument, path["args"]["angle_bracketed"]["args"])))
    return Generics(predicates=replace(syntax, arguments=arguments).generics(declared).predicates)


def alias(syntax: Syntax, generics: Generics, meaning: Json) -> str:
    """A type alias still stands for the same type."""
    generics += bounds_of(syntax, meaning)
    return f"fn check{generics.names}(it: {syntax.self_type}) -> {syntax.type(meaning)}{generics.where} {{ it }}"


def implementable(syntax: Syntax, path: str, trait: Json, members: list[Json]) -> str:
    """A type of which only the released supertraits are known implements the trait with `members` alone."""
    generics = Generics(types=("Unknown",), predicates=(f"Self: {syntax.bounds(trait['bounds'])}",))
    definitions = []
    for member in members:
        name = member["name"]
        match variant(member["inner"]):
            case "assoc_type", {"bounds": bounds, "generics": {"params": []}}:
                generics += Generics(types=(f"Any{name}",), predicates=(f"Any{name}: {syntax.bounds(bounds)}",))
                definitions.append(f"type {name} = Any{name};")
            case "assoc_const", constant:
                definitions.append(f"const {name}: {syntax.type(constant['type'])} = panic!();")
            case "function", function:
                types, own = signature(syntax, function)
                names = ["self" if given == "self" else "_" for given, _ in function["sig"]["inputs"]]
                inputs = commas(f"{given}: {input_type}" for given, input_type in zip(names, types))
                output = syntax.output(function["sig"]["output"])
                definitions.append(f"fn {name}{own.names}({inputs}){output}{own.where} {{ panic!() }}")
            case _:
                raise Unsupported(f"the item {path}::{name}")
    return (
        f"struct Mine{generics.names}({commas(generics.types)}); "
        f"impl{generics.names} {path} for Mine{generics.names}{generics.where} {{ {' '.join(definitions)} }}"
    )


def is_required(member: Json) -> bool:
    kind, inner = variant(member["inner"])
    return not inner[{"function": "has_body", "assoc_const": "value", "assoc_type": "type"}[kind]]


def trait(syntax: Syntax, path: str, inner: Json) -> Iterator[str]:
    """One of our traits can be implemented, used as a bound, and made into an object."""
    if inner["generics"]["params"] or inner["generics"]["where_predicates"] or inner["is_unsafe"]:
        raise Unsupported(f"the generic or unsafe trait {path}")
    members = [syntax.crate.items[member_id] for member_id in inner["items"]]
    yield implementable(syntax, path, inner, [member for member in members if is_required(member)])
    yield implementable(syntax, path, inner, members)

    syntax = replace(syntax, self_type="Implementor")
    generics = Generics(types=("Implementor",), predicates=(f"Implementor: ?Sized + {path}",))
    yield holds(generics, f"Implementor: {syntax.bounds(inner['bounds'])}")
    bindings = []
    for member in members:
        member_path = f"<Implementor as {path}>::{member['name']}"
        if associated := member["inner"].get("assoc_type"):
            bindings.append(member["name"])
            yield holds(generics, f"{member_path}: {syntax.bounds(associated['bounds'])}")
        else:
            yield value(syntax, member_path, member, generics)
    if inner["is_dyn_compatible"]:
        yield f"fn check<{commas(bindings)}>(_: &dyn {path}<{commas(f'{name} = {name}' for name in bindings)}>) {{}}"


def definition(syntax: Syntax, path: str, item: Json) -> Iterator[str]:
    """The checks of the item at `path`, apart from its `impl` blocks."""
    if any("repr" in variant(attribute)[0] for attribute in item["attrs"]):
        raise Unsupported(f"the `repr` of {path}")
    kind, inner = variant(item["inner"])
    if kind in ("struct", "enum", "type_alias"):
        generics = syntax.generics(inner["generics"])
        syntax = replace(syntax, self_type=path + generics.names)
    match kind:
        case "module":
            yield f"use {path}::{{self as _}};"
        case "struct":
            yield from fields(syntax, path, syntax.self_type, generics, item)
        case "enum":
            yield from enum(syntax, path, generics, item)
        case "type_alias":
            yield alias(syntax, generics, inner["type"])
        case "trait":
            yield from trait(syntax, path, inner)
        case _:
            yield value(syntax, path, item, Generics())


def implementation(syntax: Syntax, block: Json) -> Iterator[str]:
    """The checks of an `impl` block: each of its items, or else that the trait is still implemented."""
    # A blanket impl follows from the bounds that it names, and a negative one promises nothing.
    if block["blanket_impl"] or block["is_negative"]:
        return
    if block["trait"] and syntax.crate.definition(block["trait"]["id"])[1] in UNUSABLE_TRAITS:
        return
    header = replace(syntax, elided_lifetime="'elided")
    syntax = replace(syntax, self_type=header.type(block["for"]))
    generics = syntax.generics(block["generics"])
    if block["is_synthetic"]:
        # The impl of an auto trait leaves out the bounds of the type itself.
        generics += bounds_of(syntax, block["for"])
    members = [syntax.crate.items[member_id] for member_id in block["items"]]
    implemented = ""
    if block["trait"]:
        types = {member["name"]: member["inner"].get("assoc_type") for member in members}
        bindings = [f"{name} = {syntax.type(inner['type'])}" for name, inner in types.items() if inner]
        implemented = replace(header, self_type=syntax.self_type).path(block["trait"], bindings)
    if "'elided" in syntax.self_type + implemented:
        generics += Generics(lifetimes=("'elided",))
    if implemented:
        yield holds(generics, f"{syntax.self_type}: {implemented}")
    else:
        for member in members:
            yield value(syntax, f"<{syntax.self_type}>::{member['name']}", member, generics)
