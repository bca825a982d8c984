"""What a spec whose fields have distributions means, by brute force and without qprob."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy.stats

FUNCTIONS = {"min": min, "max": max, "abs": abs, "sum": sum, "range": range}
FUNCTIONS |= {name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}


class Named(int):
    """A member of a choice: its number in arithmetic, and equal to its name."""

    def __new__(cls, number, name):
        member = super().__new__(cls, number)
        member.name = name
        return member

    def __eq__(self, other):
        return self.name == other if isinstance(other, str) else int(self) == other

    def __ne__(self, other):
        return not self == other

    __hash__ = int.__hash__


def key_of(fields):
    """The values of an outcome's fields as a key, alike for qprob's `fields_of` and for ours."""

    def plain(value):
        if isinstance(value, tuple):
            return tuple(map(plain, value))
        return round(value, 9) if isinstance(value, float) else getattr(value, "name", value)

    return tuple(map(plain, fields.values()))


@dataclass(frozen=True)
class Meaning:
    """Each array has an entry for each admissible outcome of positive prior probability."""

    keys: list
    prior: np.ndarray
    values: np.ndarray
    classes: np.ndarray
    probabilities: np.ndarray

    def probabilities_of(self, spec, outcomes):
        """The probability of each of qprob's outcomes, which is 0 for one that cannot occur."""
        known = dict(zip(self.keys, self.probabilities, strict=True))
        is_coded = spec.register.holds_values(outcomes)
        found = [known.get(key_of(spec.fields_of(int(outcome))), 0) for outcome in outcomes]
        return np.array(found) * is_coded


def _binned(field):
    spans = zip(np.atleast_2d(field["range"]), np.atleast_1d(field["bits"]), strict=True)
    edges = [np.linspace(low, high, 2**bits + 1) for (low, high), bits in spans]
    centres = [((e[:-1] + e[1:]) / 2).tolist() for e in edges]
    members = centres[0] if len(edges) == 1 else list(itertools.product(*centres))
    if "family" not in field:
        return members, np.ones(len(members))
    density = getattr(scipy.stats, field["family"])(**field.get("parameters", {}))
    if len(edges) == 1:
        return members, np.diff(density.cdf(edges[0]))
    mass = density.cdf(np.stack(np.meshgrid(*edges, indexing="ij"), -1))
    for axis in range(len(edges)):
        mass = np.diff(mass, axis=axis)
    return members, mass.clip(0).ravel()


def members_of(field):
    """A field's values, and their weights: an axis for each field in `given`, then its own."""
    if isinstance(field, int):
        field = {"choice": 2**field}
    if "range" in field:
        return _binned(field)
    if "permutation" in field:
        members = list(itertools.permutations(range(field["permutation"])))
    elif "subset" in field:
        picks = itertools.combinations(range(field["of"]), field["subset"])
        members = [tuple(int(i in pick) for i in range(field["of"])) for pick in picks]
    elif "integer" in field:
        members = list(range(field["integer"][0], field["integer"][1] + 1))
    elif isinstance(field["choice"], int):
        members = list(range(field["choice"]))
    else:
        members = [Named(*pair) for pair in enumerate(field["choice"])]
    return members, np.array(field.get("probabilities", np.ones(len(members))), dtype=float)


def _draws(fields):
    members, tables = {}, {}
    for name, field in fields.items():
        members[name], weights = members_of(field)
        given = field.get("given", []) if isinstance(field, dict) else []
        tables[name] = [*given, name], weights / weights.sum(-1, keepdims=True)
    for places in itertools.product(*(range(len(m)) for m in members.values())):
        place = dict(zip(fields, places, strict=True))
        chance = math.prod(table[tuple(place[n] for n in axes)] for axes, table in tables.values())
        if chance:
            yield {name: members[name][place[name]] for name in fields}, chance


def meaning(data):
    """Enumerate the data of a spec, or return None if nothing is admissible. This uses eval."""
    source = data["values"]
    texts = source.get("define", {}) | {
        "_admissible": data.get("admissible", {}).get("predicate", "True"),
        "_value": f"({source.get('expression', 0)}) if _admissible else 0",
    }
    codes = {name: compile(f"({text})", name, "eval") for name, text in texts.items()}
    keys, rows = [], []
    for outcome, chance in _draws(source["fields"]):
        names = {"__builtins__": {}} | FUNCTIONS | source.get("tables", {}) | outcome
        for name, code in codes.items():
            names[name] = eval(code, names)
        if names["_admissible"]:
            keys.append(key_of(outcome))
            rows.append((chance, names["_value"]))
    if not rows:
        return None
    prior, values = np.array(rows, dtype=float).T
    cuts = data.get("classes", {}).get("boundaries", np.unique(values)[1:])
    classes = np.searchsorted(cuts, values, side="right")
    mass = prior * _factors(data, prior, values, classes, cuts)
    return Meaning(keys, prior, values, classes, mass / mass.sum())


def _factors(data, prior, values, classes, cuts):
    """What the rule multiplies each outcome's prior by."""
    rule, masses = data.get("distribution", {}), np.bincount(classes, prior)[classes]
    if "weights" in rule:
        return np.array(rule["weights"])[classes]
    if "probabilities" in rule:
        return np.array(rule["probabilities"])[classes] / masses
    if "epsilon" in rule:
        greedy = (1 - rule["epsilon"]) * (classes == classes.max()) / masses
        return greedy + rule["epsilon"] / prior.sum()
    if "temperature" not in rule:
        return 1
    levels = values
    if data.get("classes", {}).get("level") == "mean":
        levels = np.bincount(classes, prior * values)[classes] / masses
    elif "classes" in data:
        edges = np.clip([values.min(), *cuts, values.max()], values.min(), values.max())
        levels = (edges[classes] + edges[classes + 1]) / 2
    return np.exp((levels - levels.max()) / rule["temperature"])


def _random_field(rng, earlier):
    """A field, and the expressions that read it as a number."""
    kind = rng.choice(["bits", "choice", "names", "integer", "bins", "subset", "permutation"])
    count = int(rng.integers(1, 6))
    if kind == "bits":
        return int(rng.integers(1, 3)), ["{0}"]
    if kind == "bins":
        shape = {"family": "norm", "parameters": {"loc": 0.5}} if rng.random() < 0.7 else {}
        return {"range": [-2, 2], "bits": 2, **shape}, ["{0}", "abs({0})"]
    if kind == "subset":
        field = {"subset": int(rng.integers(count + 1)), "of": count}
        return field, ["{0}[0]", "{0}[-1]", f"sum(i * {{0}}[i] for i in range({count}))"]
    if kind == "permutation":
        return {"permutation": min(count, 4)}, ["{0}[0]", "{0}[-1]", "{0}[{0}[0]]"]
    field, reads = {"choice": count}, ["{0}", "t[{0}]"]
    if kind == "names":
        field, reads = {"choice": list("vwxyz"[:count])}, ["{0}", "({0} == 'v')"]
    if kind == "integer":
        field, reads = {"integer": [-2, count - 3]}, ["{0}", "t[{0} + 2]"]
    if rng.random() < 0.75:
        given = [name for name in earlier if rng.random() < 0.5]
        shape = [len(members_of(earlier[name])[0]) for name in given]
        table = rng.integers(0, 5, (*shape, count))
        table[..., 0] += ~table.any(axis=-1)
        field |= {"probabilities": table.tolist()} | ({"given": given} if given else {})
    return field, reads


def random_spec(seed, num_fields=3):
    """The data of a small spec that mixes kinds of field with a predicate and a rule."""
    rng = np.random.default_rng(seed)
    while True:
        fields, reads = {}, []
        for name in "abcdef"[:num_fields]:
            fields[name], own = _random_field(rng, fields)
            reads += [text.format(name) for text in own]
        fields = {str(name): fields[name] for name in rng.permutation(list(fields))}
        shape = rng.choice(["{} + 2*{} - {}", "{} * {} + {}", "max({} + {}, {})"])
        text = str(shape).format(*rng.choice(reads, 3))
        data = {"values": {"expression": text, "fields": fields, "tables": {"t": [3, 1, 4, 0, 2]}}}
        if rng.random() < 0.6:
            shape = rng.choice(["{} <= {} + 1", "{} != {}", "{} >= 0 and {} < 3"])
            data["admissible"] = {"predicate": str(shape).format(*rng.choice(reads, 2))}
        is_plain = all(isinstance(field, int) for field in fields.values())
        if is_plain or (found := meaning(data)) is None or not np.ptp(found.values):
            continue
        classes = {"boundaries": [float(rng.choice(np.unique(found.values)[1:]))]}
        boltzmann = {"rule": "boltzmann", "temperature": 2.0}
        endings = [
            {},
            {"classes": classes},
            {"classes": classes, "distribution": {"weights": [1, 4]}},
            {"classes": classes, "distribution": {"weights": [0, 1]}},
            {"classes": classes, "distribution": {"probabilities": [0.3, 0.7]}},
            {"classes": classes, "distribution": {"rule": "epsilon_greedy", "epsilon": 0.25}},
            {"classes": classes, "distribution": boltzmann},
            {"classes": classes | {"level": "mean"}, "distribution": boltzmann},
            {"distribution": boltzmann},
        ]
        return data | endings[rng.integers(len(endings))]
