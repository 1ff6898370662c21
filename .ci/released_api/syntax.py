"""Writes the types, bounds and generics of rustdoc's JSON as Rust, as a user of the libraries would name them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from rustdoc import Crate, Json, Unsupported, variant

# Rustdoc names another crate's item by the module that defines it, which may be private. This gives a public
# module for each private one. A module that is missing here gives a compile error.
PUBLIC_MODULES = {
    "alloc::collections::btree::map": "std::collections",
    "askama::error": "askama",
    "bytemuck::pod": "bytemuck",
    "core::iter::traits::collect": "std::iter",
    "core::ops::arith": "std::ops",
    "core::ops::function": "std::ops",
    "core::ops::range": "std::ops",
    "core::panic::unwind_safe": "std::panic",
    "core::str::traits": "std::str",
    "crossbeam_channel::channel": "crossbeam_channel",
    "futuresdr::runtime::buffer": "futuresdr::runtime::dev",
    "futuresdr::runtime::kernel": "futuresdr::runtime::dev",
    "jiff::civil::datetime": "jiff::civil",
    "jiff::timestamp": "jiff",
    "jiff::tz::timezone": "jiff::tz",
    "serde_core::de": "serde",
    "serde_core::ser": "serde",
    "std::io::error": "std::io",
}


def commas(parts: Iterable[str]) -> str:
    return ", ".join(parts)


@dataclass(frozen=True)
class Generics:
    """Generic parameters by name, and all their bounds as the predicates of a `where` clause."""

    lifetimes: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    predicates: tuple[str, ...] = ()

    def __add__(self, other: "Generics") -> "Generics":
        return Generics(self.lifetimes + other.lifetimes, self.types + other.types, self.predicates + other.predicates)

    @property
    def names(self) -> str:
        return f"<{commas(self.lifetimes + self.types)}>" if self.lifetimes or self.types else ""

    @property
    def where(self) -> str:
        return f" where {commas(self.predicates)}" if self.predicates else ""


@dataclass(frozen=True)
class Syntax:
    """Writes the JSON of `crate`. `public_paths` gives a public path for each definition in our libraries."""

    crate: Crate
    public_paths: dict[tuple[str, str], str]
    self_type: str = "Self"
    elided_lifetime: str = "'_"
    # What to write in place of a type parameter.
    arguments: dict[str, str] = field(default_factory=dict)

    def name(self, definition: tuple[str, str]) -> str:
        if definition in self.public_paths:
            return self.public_paths[definition]
        path = definition[1]
        if path.startswith("prmg_"):
            raise Unsupported(f"{path}, which the API uses but does not export")
        module, _, name = path.rpartition("::")
        return f"{PUBLIC_MODULES[module]}::{name}" if module in PUBLIC_MODULES else path

    def path(self, path: Json, bindings: Iterable[str] = ()) -> str:
        """A type or a trait with its arguments. `bindings` such as `Item = u8` are added to them."""
        name = self.name(self.crate.definition(path["id"]))
        arguments = []
        match variant(path["args"]) if path["args"] else None:
            case None:
                pass
            case "angle_bracketed", inner:
                arguments = [*map(self.argument, inner["args"]), *map(self.constraint, inner["constraints"])]
            case "parenthesized", inner:
                # `Fn(&A) -> &B` elides its lifetimes by itself.
                own = replace(self, elided_lifetime="'_")
                return f"{name}({commas(map(own.type, inner['inputs']))}){own.output(inner['output'])}"
            case other:
                raise Unsupported(f"the arguments {other}")
        arguments += bindings
        return f"{name}<{commas(arguments)}>" if arguments else name

    def argument(self, argument: Json) -> str:
        match variant(argument):
            case "type", inner:
                return self.type(inner)
            case "lifetime", name:
                return self.lifetime(name)
        raise Unsupported(f"the argument {argument}")

    def constraint(self, constraint: Json) -> str:
        match constraint:
            case {"name": name, "args": None, "binding": {"equality": {"type": inner}}}:
                return f"{name} = {self.type(inner)}"
            case {"name": name, "args": None, "binding": {"constraint": bounds}}:
                return f"{name}: {self.bounds(bounds)}"
        raise Unsupported(f"the constraint {constraint}")

    def lifetime(self, name: str | None) -> str:
        return self.elided_lifetime if name is None or name == "'_" else name

    def output(self, output: Json) -> str:
        return f" -> {self.type(output)}" if output else ""

    def type(self, value: Json) -> str:
        match variant(value):
            case "generic", "Self":
                return self.self_type
            case "generic", name:
                return self.arguments.get(name, str(name))
            case "primitive", name:
                return "!" if name == "never" else str(name)
            case "resolved_path", path:
                return self.path(path)
            case "tuple", members:
                return "(" + "".join(f"{self.type(member)}, " for member in members) + ")"
            case "slice", element:
                return f"[{self.type(element)}]"
            case "array", array:
                return f"[{self.type(array['type'])}; {array['len']}]"
            case "borrowed_ref", reference:
                mutable = "mut " if reference["is_mutable"] else ""
                return f"&{self.lifetime(reference['lifetime'])} {mutable}{self.type(reference['type'])}"
            case "impl_trait", bounds:
                return f"(impl {self.bounds(bounds)})"
            case "dyn_trait", dyn:
                lifetimes = [self.lifetime(dyn["lifetime"])] if dyn["lifetime"] else []
                return f"(dyn {' + '.join([*map(self.trait, dyn['traits']), *lifetimes])})"
            case "qualified_path", {"name": name, "args": None, "self_type": owner, "trait": trait} if trait:
                return f"<{self.type(owner)} as {self.path(trait)}>::{name}"
        raise Unsupported(f"the type {value}")

    def trait(self, bound: Json) -> str:
        lifetimes = self.generics({"params": bound["generic_params"], "where_predicates": []}).names
        return (f"for{lifetimes} " if lifetimes else "") + self.path(bound["trait"])

    def bound(self, bound: Json) -> str:
        match variant(bound):
            case "trait_bound", {"modifier": "none" | "maybe" as modifier} as inner:
                return ("?" if modifier == "maybe" else "") + self.trait(inner)
            case "outlives", name:
                return self.lifetime(name)
        raise Unsupported(f"the bound {bound}")

    def bounds(self, bounds: Json) -> str:
        return " + ".join(map(self.bound, bounds))

    def generics(self, generics: Json) -> Generics:
        lifetimes, types, predicates = [], [], []
        for parameter in generics["params"]:
            name = parameter["name"]
            match variant(parameter["kind"]):
                case "lifetime", {"outlives": longer}:
                    lifetimes.append(name)
                    predicates += [f"{name}: {other}" for other in longer]
                case "type", {"is_synthetic": True}:
                    # An `impl Trait` argument, which is written where the argument is.
                    pass
                case "type", {"bounds": bounds, "default": None}:
                    types.append(name)
                    predicates += [f"{self.type({'generic': name})}: {self.bound(bound)}" for bound in bounds]
                case _:
                    raise Unsupported(f"the parameter {parameter}")
        for predicate in generics["where_predicates"]:
            match variant(predicate):
                case "bound_predicate", {"type": bounded, "bounds": bounds, "generic_params": []}:
                    predicates.append(f"{self.type(bounded)}: {self.bounds(bounds)}")
                case _:
                    raise Unsupported(f"the predicate {predicate}")
        return Generics(tuple(lifetimes), tuple(types), tuple(predicates))
