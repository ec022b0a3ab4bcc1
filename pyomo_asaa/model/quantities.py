"""What a user may ask for besides the cost: variables and named expressions, by name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from pyomo_asaa.errors import ModelError, suggestion
from pyomo_asaa.model.forms import Term
from pyomo_asaa.support.names import split_name

if TYPE_CHECKING:
    from pyomo_asaa.model.program import Program

_WILDCARDS = (":", "*")
_AS_IN_FILES = str.maketrans("[],", "()_")

_split = lru_cache(maxsize=2**16)(split_name)

Terms = Mapping[str, Any]
"""Coefficients by their variable's name, and the constant by the empty one."""


class Quantity(NamedTuple):
    """An indexed one is the sum of its `elements`. Each of these names has a form.

    `only_mean` marks a sum over the scenarios of an extensive form. It has no value in any one
    scenario, but its form has the right mean.
    """

    name: str
    elements: tuple[str, ...] = ()
    only_mean: bool = False


class Request(NamedTuple):
    """A slice comes with the names of its `members`."""

    name: str
    members: frozenset[str] | None = None

    @property
    def local_name(self) -> str:
        """That of the components which it may stand for, without their Blocks."""
        return local_name(min(self.members) if self.members else self.name)

    def covers(self, name: str) -> bool:
        """`lost` covers `lost[3]`, and both `b[1].x` and `b[:].x` cover `b[1].x[3]`."""
        if self.members is not None:
            return name in self.members
        (stem, start), (own_stem, index) = _split(self.name.replace(", ", ",")), _split(name)
        is_within = all(level in (own, *_WILDCARDS) for level, own in zip(start, index))
        return name == self.name or (stem == own_stem and len(start) <= len(index) and is_within)


def local_name(name: str) -> str:
    return _split(name)[0].rpartition(".")[2]


def as_in_files(name: str) -> str:
    """LP and MPS files have `lost(3_north)` for `lost[3,north]`."""
    return name.translate(_AS_IN_FILES)


def index_of(element: str) -> Any:
    """That of an element's name, be it a model's or a file's."""
    if element.endswith(")") and "[" not in element:
        element = element[:-1].replace("(", "[", 1) + "]"
    index = _split(element)[1]
    return index[0] if len(index) == 1 else index


def as_requests(given: Any) -> tuple[Request, ...]:
    """From a name, a component or a slice, or from a list of these."""
    if isinstance(given, Request):
        return (given,)
    if isinstance(given, str):
        return (Request(given.strip()),)
    if type(given).__name__ == "IndexedComponent_slice":
        members = [request.name for member in given for request in as_requests(member)]
        return (Request(str(given).replace(", ", ","), frozenset(members)),)
    if hasattr(given, "parent_component") and given.parent_block() is not None:
        return (Request(given.name),)
    is_pyomo = hasattr(given, "is_expression_type")
    if isinstance(given, Iterable) and not (is_pyomo or isinstance(given, Mapping | bytes)):
        return tuple(dict.fromkeys(request for part in given for request in as_requests(part)))
    advice = " Add it to the model first, as in m.total = Expression(expr=...)."
    advice *= is_pyomo and not hasattr(given, "component_objects")
    raise ModelError(
        f"A quantity must be a Var or a named Expression of the model, or its name, not "
        f"{given if is_pyomo else repr(given)!s:.80}.{advice}"
    )


def unknown_quantity(request: Request, known: Iterable[str]) -> ModelError:
    return ModelError(
        f"The model has no variable or named Expression {request.name!r}."
        f"{suggestion(request.name, known)}"
    )


@dataclass
class NamedForms:
    """Some quantities by name, the names of all their forms, and those forms' terms.

    A coefficient that is not a float is random, in a way that its source knows.
    """

    quantities: dict[str, Quantity] = field(default_factory=dict)
    names: dict[str, None] = field(default_factory=dict)
    terms: dict[Term, Any] = field(default_factory=dict)

    def add(self, name: str, elements: Mapping[str, Terms], only_mean: bool = False) -> None:
        """A scalar is its own only element."""
        is_scalar = list(elements) == [name]
        self.quantities[name] = Quantity(name, () if is_scalar else tuple(elements), only_mean)
        total: dict[str, Any] = {}
        for element, terms in elements.items():
            self._add_form(element, terms)
            for variable, number in terms.items():
                total[variable] = total[variable] + number if variable in total else number
        self._add_form(name, total)

    def _add_form(self, name: str, terms: Terms) -> None:
        self.names[name] = None
        self.terms.update({(name, variable): number for variable, number in terms.items()})


class Catalogue(Protocol):
    """Knows the quantities of one model."""

    def read(self, requests: Sequence[Request]) -> NamedForms:
        """Refuses, by name, one that is unknown or not linear."""


@dataclass(frozen=True)
class FileCatalogue:
    """The quantities of a model from files: its `columns`, and the `free_rows` that it names."""

    columns: Sequence[str]
    free_rows: Mapping[str, Terms] = field(default_factory=dict)

    def read(self, requests: Sequence[Request]) -> NamedForms:
        reading = NamedForms()
        for request in requests:
            reading.add(request.name, self._elements(request))
        return reading

    def _elements(self, request: Request) -> dict[str, Terms]:
        name = request.name
        for spelling in (name, as_in_files(name)):
            if spelling in self.columns:
                return {name: {spelling: 1.0}}
        if name in self.free_rows:
            return {name: self.free_rows[name]}
        found = [own for own in self.columns if own.startswith(f"{name}(") or request.covers(own)]
        if not found:
            stems = (own.partition("(")[0].partition("[")[0] for own in self.columns)
            known = dict.fromkeys([*self.free_rows, *stems, *self.columns])
            raise ModelError(
                f"The model has no column or free row {name!r}.{suggestion(name, known)}"
            )
        return {own: {own: 1.0} for own in found}


def carrying(program: "Program", quantities: Any) -> tuple["Program", list[Quantity]]:
    """The same program, whose samples come with the forms of these quantities."""
    source, found = program.source.carrying(as_requests(quantities))
    return replace(program, source=source), found
