"""The keys of a spec file: between plain data and the arguments of a spec's constructors."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...core.errors import SpecError, unknown
from ...core.text import fold_text
from ...core.validation import as_int, as_list, outcome_count, short_repr, warn_about_input
from ..ir.target import Target
from .bit_keys import SURELY_BITS, look_like_bits
from .density.values import DENSITY_KEYS, DensityKeys, DensityValues
from .models.stored import model_from_data
from .resolve import ResolvedSpec
from .rules import RULES, FollowPrior, Listed, is_class_number
from .values.base import as_data
from .values.network import ROUNDING, ModelReader, StoredModel

VERSION = 1
SECTIONS = {
    "values": (
        *("table", "expression", "fields", "define", "tables", "precision", "layers"),
        *("circuit", "inputs", "outputs", "scale", "offset", "model", "output", "rounding"),
    ),
    "classes": ("boundaries", "count", "level"),
    "distribution": ("probabilities", "weights", "rule", "temperature", "epsilon", "keys"),
    "admissible": ("mask", "predicate"),
}
TOP_KEYS = ("size", *SECTIONS, "density", "labels", "version")
_MODEL_KEYS = ("inputs", "output", "define", "tables", "precision", "rounding")
# For each source of values: its constructor, the keys that it needs, and those that it allows.
_SOURCES = {
    "table": ("from_values", (), ()),
    "expression": ("from_expression", ("fields",), ("define", "tables", "precision")),
    "layers": ("from_network", ("fields",), _MODEL_KEYS),
    "model": ("from_network", ("fields",), _MODEL_KEYS),
    "circuit": ("from_circuit", ("inputs", "outputs"), ("scale", "offset")),
}


def fold_key(word: object) -> str:
    """A key or a choice, without regard to letter case and width, spaces and hyphens."""
    return fold_text(word if isinstance(word, str) else short_repr(word))


def section(data: object, name: str | None, known: Collection[str]) -> dict[str, Any]:
    """The entries of one table of a spec by folded key, all of them known. Null means absent."""
    where = f"[{name}]" if name else "the spec"
    if data is None and name:
        return {}
    if not isinstance(data, Mapping):
        raise SpecError(
            f"{where} is {short_repr(data)}. Give a table with keys from: {', '.join(known)}."
        )
    entries = {}
    for key, value in data.items():
        if (folded := fold_key(key)) in entries:
            raise SpecError(f"{where} has the key {folded!r} twice. Keep one.")
        if folded not in known:
            homes = [f"under [{home}]" for home, keys in SECTIONS.items() if folded in keys]
            homes += ["under [density]"] * (folded in DENSITY_KEYS)
            homes += ["at the top, before any [table]"] * (folded in TOP_KEYS)
            if homes:
                raise SpecError(f"the key {key!r} is misplaced in {where}. Put it {homes[0]}.")
            raise SpecError(f"in {where}: {unknown('key', str(key)[:60], known)}")
        entries[folded] = value
    return {key: value for key, value in entries.items() if value is not None}


def read(data: object) -> tuple[str, dict[str, Any]]:
    """The name of the constructor that a spec's data calls for, and its arguments."""
    top = section(data, None, TOP_KEYS)
    if (version := as_int(top.get("version", VERSION), "version", 1)) != VERSION:
        raise SpecError(
            f"version is {short_repr(version)}, but this qprob reads {VERSION}. Upgrade it."
        )
    if "density" in top:
        arguments = _read_density(top)
        if evidence := section(top.get("admissible"), "admissible", ("predicate",)):
            arguments["admissible"] = evidence["predicate"]
        return "from_density", arguments
    values, classes, distribution, admissible = (
        section(top.get(name), name, keys) for name, keys in SECTIONS.items()
    )
    reading = distribution.pop("keys", None)
    arguments = _read_distribution(distribution)
    arguments |= {
        "mask": admissible.get("mask"),
        "admissible": admissible.get("predicate"),
        "labels": top.get("labels"),
    }
    cut = _read_classes(classes)
    level = fold_key(classes.get("level", "midpoint"))
    listed = arguments.get("probabilities", arguments.get("weights"))
    if reading is not None and ("values" in top or cut is not None or listed is None):
        raise SpecError("`keys` is for probabilities with no [values] and no [classes]. Drop it.")
    if "values" in top:
        is_distribution = admissible or _has_prior(values.get("fields"))
        if "fields" in values and values.keys().isdisjoint(_SOURCES) and not classes:
            values |= {"expression": None} if is_distribution else {}
        if _is_first_stored_network(top, values):
            values["rounding"] = 1
        constructor, source = _read_values(values)
        if constructor == "from_circuit":
            source["size"] = top.get("size")
        return constructor, {**arguments, **source, "classes": cut, "level": level}
    size = top.get("size")
    if cut is None and listed is not None:
        if reading is not None or not _keyed_by_outcome(listed, size):
            # With one outcome in a class, weights and probabilities are the same.
            arguments.pop("weights", None)
            arguments |= {"probabilities": listed, "size": size, "keys": reading}
            return "from_probabilities", arguments
        size = max(Listed.of("probabilities", listed).places or [0]) + 1 if size is None else size
    if size is None:
        raise SpecError("the number of outcomes is not stated. Add `size` at the top, or [values].")
    return "from_ranges", {**arguments, "size": size, "boundaries": cut, "level": level}


def _has_prior(fields: object) -> bool:
    """Whether some entry of `fields` is more than a number of bits."""
    pairs = fields.items() if isinstance(fields, Mapping) else fields
    return isinstance(pairs, Collection) and any(
        isinstance(entry, Mapping | ResolvedSpec)
        for pair in pairs
        if isinstance(pair, list | tuple)
        for entry in pair[1:]
    )


def _is_first_stored_network(top: dict[str, Any], values: dict[str, Any]) -> bool:
    """Whether `write` stored these layers before it named the version of their rounding."""
    is_stored = {"version", "size"} <= top.keys() and isinstance(values.get("fields"), list)
    return is_stored and "layers" in values and values.keys().isdisjoint({"rounding", "output"})


def _read_density(top: dict[str, Any]) -> dict[str, Any]:
    check_keys(top, (), ("density", "admissible", "version"), "a spec with [density]")
    entries = section(top["density"], "density", DENSITY_KEYS)
    source = ("train",) if "train" in entries else ("family", "parameters")
    check_keys(entries, (source[0], "range", "bits"), source, "[density]")
    box = {key: entries.pop(key) for key in ("range", "bits")}
    return {"density": DensityKeys(as_data(entries)), **box}


def _keyed_by_outcome(listed: object, size: object) -> bool:
    """Whether the keys of a table of probabilities are outcomes, written in decimal."""
    if not (isinstance(listed, Mapping) and all(map(is_class_number, listed))):
        return False
    keys = list(listed)
    if size is not None or len(keys) < 2 or len(keys[0]) < 2 or not look_like_bits(keys):
        return True
    if len(keys[0]) >= SURELY_BITS:
        return False
    warn_about_input(
        f"the keys {short_repr(keys)} were read as decimal outcomes. If they are bit strings, give "
        "--keys bits (keys='bits'); if not, state the `size`."
    )
    return True


def check_size(data: object, size: int) -> None:
    """Refuse a stated size that differs from the one that the values imply."""
    given = section(data, None, TOP_KEYS).get("size")
    if given is None or (type(given) is int and given == size):  # It may be too wide to check.
        return
    if (stated := outcome_count(given)) != size:
        raise SpecError(
            f"size is {stated:,}, but [values] gives {size:,} outcomes. "
            "Leave the size out, or correct it."
        )


def _read_classes(classes: dict[str, Any]) -> object:
    if "count" in classes and "boundaries" in classes:
        raise SpecError("[classes] has both `count` and `boundaries`. Keep one.")
    if "count" in classes:
        return as_int(classes["count"], "classes.count", 1)
    return as_list(classes["boundaries"], "boundaries") if "boundaries" in classes else None


def _read_distribution(entries: dict[str, Any]) -> dict[str, Any]:
    lists: list[str] = ["probabilities", "weights"]
    arguments = {key: entries.pop(key) for key in lists if key in entries}
    if len(arguments) + ("rule" in entries) > 1:
        raise SpecError("[distribution] takes one of `rule`, `probabilities` and `weights`.")
    name = entries.pop("rule", None)
    if name is not None and fold_key(name) not in RULES:
        raise SpecError(unknown("rule", name if isinstance(name, str) else short_repr(name), RULES))
    if name is not None:
        kind = RULES[fold_key(name)]
        check_keys(entries, _parameters(kind), (), f"the rule {name!r}")
        return {"rule": kind(**entries)}
    for key in entries:
        owner = next(name for name, kind in RULES.items() if key in _parameters(kind))
        raise SpecError(f'`{key}` has no rule to serve. Add rule = "{owner}", or remove it.')
    return arguments


def _parameters(rule: type) -> list[str]:
    return [field.name for field in dataclasses.fields(rule)]


def _read_values(entries: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    sources = [key for key in _SOURCES if key in entries]
    if len(sources) != 1:
        raise SpecError(
            "[values] needs exactly one of `table`, `file`, `expression`, `layers` and `network`. "
            "`fields` alone go with [admissible] and no [classes]."
        )
    constructor, needed, allowed = _SOURCES[source := sources[0]]
    check_keys(entries, (source, *needed), allowed, f"[values] with `{source}`")
    if constructor == "from_network":
        model = entries.pop(source)
        if source == "layers":
            model = list(map(_read_layer, as_list(model, source)))
        elif not isinstance(model, ModelReader):
            model = model_from_data(model)
        entries["model"] = StoredModel(model, entries.pop("rounding", ROUNDING))
    if source == "circuit":
        from .values.user_circuit import from_data  # It imports Cirq.

        entries |= {key: from_data(entries[key], key) for key in (source, *needed)}
    return constructor, {"values": entries["table"]} if source == "table" else entries


def _read_layer(layer: object) -> object:
    if not isinstance(layer, Mapping):
        return layer
    return section(layer, "[values.layers]", ("weights", "bias"))


def check_keys(
    entries: Collection[str], needed: Collection[str], allowed: Collection[str], owner: str
) -> None:
    """Refuse a table that lacks a needed key, or has one that is neither needed nor allowed."""
    for key in needed:
        if key not in entries:
            raise SpecError(f"{owner} needs `{key}`. Add it.")
    for key in entries:
        if key not in needed and key not in allowed:
            raise SpecError(f"{owner} has no use for `{key}`. Remove it.")


def write(spec: ResolvedSpec, target: Target | None) -> dict[str, Any]:
    """The data that `read` turns into the same spec."""
    if isinstance(spec.values, DensityValues):
        return {"version": VERSION, "density": as_data(spec.values.section())}
    classes, allowed = spec.classes, spec.values.admissible
    data = {
        "version": VERSION,
        "size": spec.size,
        "labels": spec.labels and spec.labels.to_json(),
        "values": spec.values.to_data(),
        "classes": {
            "count": classes.count,
            "boundaries": None if classes.boundaries is None else as_data(classes.boundaries),
            "level": None if classes.level == "midpoint" else classes.level,
        },
        "distribution": _write_distribution(spec, target),
        "admissible": {
            "mask": None if allowed.mask is None else allowed.mask.tolist(),
            "predicate": allowed.predicate,
        },
    }
    tidy = {key: _present(item) if key in SECTIONS else item for key, item in data.items()}
    return {key: item for key, item in tidy.items() if item}


def _present(entries: Any) -> dict[str, Any]:
    return {key: item for key, item in entries.items() if item is not None}


def _write_distribution(spec: ResolvedSpec, target: Target | None) -> dict[str, Any]:
    rule: Any = spec.rule
    if rule is None or isinstance(rule, FollowPrior):
        return {}
    if isinstance(rule, Listed):
        if rule.places is not None:
            return {rule.key: dict(zip(map(str, rule.places), rule.numbers.tolist(), strict=True))}
        joint = spec.labels is not None and len(spec.labels.shape) > 1
        shape = spec.labels.shape if spec.labels and joint else -1
        return {rule.key: np.reshape(rule.numbers, shape).tolist()}
    for name, kind in RULES.items():
        if type(rule) is kind:
            return {"rule": name, **vars(rule)}
    if target is None:
        raise SpecError("this rule's weights depend on the range of values. Pass the target too.")
    return {"weights": target.member_probabilities.tolist()}
