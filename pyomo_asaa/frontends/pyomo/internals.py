"""Every use of a private Pyomo name. The public ways are too slow, or change the model."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

index_of: Callable[[Any], Any] = operator.attrgetter("_index")
"""A data object's index in the component that owns it."""

stated_bounds: Callable[[Any], tuple[Any, Any]] = operator.attrgetter("_lb", "_ub")
"""A variable's bounds as they were written, unevaluated and without those of its domain."""


def apply_operation(node: Any, arguments: Sequence[Any]) -> Any:
    """What `pyo.value` makes of an expression node, given the values of its arguments."""
    return node._apply_operation(arguments)


value_of: Callable[[Any], Any] = operator.attrgetter("_value")
"""What a mutable Param's element or a variable holds."""

domain_of: Callable[[Any], Any] = operator.attrgetter("_domain")

is_active: Callable[[Any], bool] = operator.attrgetter("_active")

members_of: Callable[[Any], Any] = operator.attrgetter("_data")
"""A component's data objects by index. It is a plain dict unless the component is a view."""


def components_of(block: Any) -> list[Any]:
    """A block's own components of every kind, in the order of their declaration."""
    return [component for component, _ in block._decl_order if component is not None]
