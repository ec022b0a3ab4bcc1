"""Values by Pyomo name, as pandas frames. The names alone give back the model's indices."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyomo_asaa.errors import AsaaError, ModelError, suggestion
from pyomo_asaa.support.names import split_name


def import_pandas() -> Any:
    """The pandas module, which only frames need."""
    try:
        import pandas
    except ImportError:
        raise AsaaError("Frames need pandas. Install it with `pip install pandas`.") from None
    return pandas


def values_frame(values: Mapping[str, float], components: Sequence[Any], kind: str) -> Any:
    """A column for each of the components, or with none a row for each name.

    `kind` is "variable" or "constraint".
    """
    pandas = import_pandas()
    split = [split_name(name) for name in values]
    if not components:
        columns = {
            kind: [component for component, _ in split],
            "index": pandas.array([_key(index) for _, index in split] + [None], object)[:-1],
            "value": list(values.values()),
        }
        return pandas.DataFrame(columns, index=pandas.Index(list(values), name="name"))
    by_component: dict[str, dict[tuple[Any, ...], float]] = {}
    for (component, index), value in zip(split, values.values()):
        by_component.setdefault(component, {})[index] = value
    chosen = dict(_column(component, values, by_component, kind) for component in components)
    keys = list(dict.fromkeys(key for column in chosen.values() for key in column))
    depths = {len(parts) for parts in (k if isinstance(k, tuple) else (k,) for k in keys)}
    if len(depths) > 1 and len(chosen) > 1:
        raise ModelError(
            f"{', '.join(chosen)} have indices of different lengths. Ask for a frame of each."
        )
    index = pandas.Index(keys, tupleize_cols=len(depths) == 1)
    sets = _set_names(components[0])
    index = index.set_names(sets) if len(sets) == index.nlevels else index
    data = {name: [column.get(key) for key in keys] for name, column in chosen.items()}
    return pandas.DataFrame(data, index=index, dtype=float)


def _key(index: tuple[Any, ...]) -> Any:
    return index[0] if len(index) == 1 else index or None


def _column(
    component: Any,
    values: Mapping[str, float],
    by_component: dict[str, dict[tuple[Any, ...], float]],
    kind: str,
) -> tuple[str, dict[Any, float]]:
    name = component if isinstance(component, str) else component.name
    if hasattr(component, "index_set"):
        # The component itself knows its order, and keys that names cannot spell, such as dates.
        column = {key: values[data.name] for key, data in component.items() if data.name in values}
    else:
        # A name such as "b[1].x" stands for the part of "b.x" whose index begins with 1.
        stem, start = split_name(name.replace("[:]", "").replace("[*]", ""))
        elements = by_component.get(stem, {}).items()
        column = {_key(k[len(start) :]): v for k, v in elements if k[: len(start)] == start}
    if not column:
        raise ModelError(f"There is no {kind} {name!r} here.{suggestion(name, by_component)}")
    return name, column


def _set_names(component: Any) -> list[str | None]:
    if not hasattr(component, "index_set") or not component.is_indexed():
        return []
    factors = component.index_set().subsets()
    return [None if factor.parent_block() is None else factor.local_name for factor in factors]
