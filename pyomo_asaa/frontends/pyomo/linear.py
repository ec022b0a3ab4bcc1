"""Pyomo expressions as linear forms, at any depth and in time linear in their size.

Variables keep the order in which they first appear. That order, and which numbers count as
random, are part of a checkpoint's fingerprint.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from pyomo_asaa.frontends.pyomo.constants import Constants, choose
from pyomo_asaa.frontends.pyomo.formulas import Number, Symbol
from pyomo_asaa.frontends.pyomo.nodes import (
    KINDS,
    LINEAR,
    MONOMIAL,
    NUMBER,
    VARIABLE,
    Node,
    Walk,
    walk,
)

# A named Expression with more terms than this is referred to rather than copied into the next
# one. Otherwise a chain in which each link adds a variable would take quadratic time.
_COPIED_TERMS = 16

Part = tuple[Any, Number]
"""An expression, and the factor on it."""


class Form:
    """`constant` plus `terms`, which are coefficients by the id of their variable.

    `nonlinear` is a part that is not linear, if there is one. While a form is being built,
    `links` are the keys of `terms` that stand for the terms of a named Expression.
    """

    __slots__ = ("constant", "links", "nonlinear", "terms")

    def __init__(self) -> None:
        self.terms: dict[int, Number] = {}
        self.constant: Number = 0.0
        self.nonlinear: Any = None
        self.links: set[int] = set()

    def has_variables(self) -> bool:
        return self.nonlinear is not None or any(c != 0 for c in self.terms.values())

    def add_terms(self, terms: Mapping[int, Number], scale: Number) -> None:
        own = self.terms
        for key, coefficient in terms.items():
            own[key] = own.get(key, 0.0) + scale * coefficient

    def add_rest(self, other: "Form", scale: Number) -> None:
        if not is_absent(other.constant):
            self.constant += scale * other.constant
        if other.nonlinear is not None and scale != 0:
            self.nonlinear = other.nonlinear


def is_absent(number: Number) -> bool:
    """Whether a number is zero by the model's structure, rather than by its data."""
    return number.__class__ is float and not number


class Linearizer:
    """Reads the expressions of one model. `variables` holds those met so far, by id.

    `has_vanishing_terms` says that a zero factor, a cancellation or a branch can remove a term.
    """

    def __init__(self, symbols: Mapping[int, Symbol] | None) -> None:
        self.constants = Constants(symbols)
        self.variables: dict[int, Any] = {}
        self.has_vanishing_terms = False
        self._named: dict[int, Form] = {}
        self._row = Form()  # the outermost form, which no other will copy

    def form(self, *parts: Part) -> Form:
        """The sum of some expressions, each times its factor."""
        form = self._row = Form()
        for position, (node, scale) in enumerate(parts):
            if not self._add_simple(form, node, scale):
                walk(self._add(form, *parts[position:]))
                return self._resolved(form)
        return form

    def remember(self, node: Any) -> None:
        """Read a named Expression now, unless a row has done so."""
        if id(node) not in self._named:
            if node.expr is None:
                raise ValueError("it has no expression.")
            self._named[id(node)] = self._compact(walk(self._add(Form(), (node.expr, 1.0))))

    def remembered(self) -> list[Form]:
        return list(self._named.values())

    def named_form(self, node: Any) -> Form:
        """A named Expression as it was when it was first read."""
        self.remember(node)
        form = Form()
        form.add_rest(self._named[id(node)], 1.0)
        form.terms[id(node)], form.links = 1.0, {id(node)}
        return self._resolved(form)

    def _add_simple(self, form: Form, node: Any, scale: Number) -> bool:
        """Add an expression if it needs no descent."""
        kind = KINDS[node.__class__]
        if kind is LINEAR:
            if scale.__class__ is Symbol:
                form.constant += scale * 0.0  # a random factor makes the sum's constant random
            self._add_monomials(form, node.args, scale)
        elif kind is MONOMIAL or kind is VARIABLE:
            if scale.__class__ is float or not _is_zero_term(node):
                self._add_monomials(form, (node,), scale)
            else:
                self.has_vanishing_terms = True
        elif kind is NUMBER or not node.is_potentially_variable():
            form.constant += scale * self.constants.of(node)
        else:
            return False
        return True

    def _add_monomials(self, form: Form, monomials: Any, scale: Number) -> None:
        terms, variables, value_of = form.terms, self.variables, self.constants.of
        zeros = []
        for node in monomials:
            kind = KINDS[node.__class__]
            if kind is MONOMIAL:
                factor, node = node.args
                if factor.__class__ is not float:
                    factor = float(factor) if factor.__class__ is int else value_of(factor)
                if not factor and is_absent(factor):
                    self.has_vanishing_terms = True
                    # Pyomo places a variable where a flat sum first names it, even with a zero.
                    if scale.__class__ is float:
                        if id(node) not in terms:
                            terms[id(node)] = 0.0
                            zeros.append(id(node))
                        continue
                factor = scale * factor
            elif kind is VARIABLE:
                factor = scale
            else:
                form.constant += scale * value_of(node)
                continue
            key = id(node)
            if node.fixed:
                form.constant += factor * value_of(node)
                continue
            if key in terms:
                factor = terms[key] + factor
                self.has_vanishing_terms |= is_absent(factor)
            terms[key], variables[key] = factor, node
        for key in zeros:
            if is_absent(terms[key]):
                del terms[key]

    def _add(self, form: Form, *parts: Part) -> Walk:
        """Add expressions to a form, passing each factor down to the terms."""
        pending = list(parts[::-1])
        while pending:
            node, scale = pending.pop()
            if is_absent(scale):
                self.has_vanishing_terms = True
                continue
            if self._add_simple(form, node, scale):
                continue
            kind = KINDS[node.__class__]
            if kind is Node.SUM:
                pending += [(term, scale) for term in reversed(node.args)]
            elif kind is Node.NEGATION:
                pending.append((node.args[0], -scale))
            elif kind is not Node.PRODUCT and (value := self.constants.of(node)) is not None:
                form.constant += scale * value
            elif kind is Node.NAMED:
                yield self._add_named(form, node, scale)
            elif (part := self.unwrapped(node, scale)) is not None:
                if _has_trailing_factor(node, part):
                    form.constant += part[1] * 0.0
                pending.append(part)
            elif kind is Node.BRANCH and self.constants.of(node.args[0]) is not None:
                yield self._add_branches(form, node, scale)
            else:
                yield self._add_degenerate(form, node, scale)
        return form

    def unwrapped(self, node: Any, scale: Number) -> Part | None:
        """The one argument in which a node is linear, and its factor, if there is such."""
        kind, value_of = KINDS[node.__class__], self.constants.of
        if kind is Node.PRODUCT:
            is_reversed = KINDS[node.args[1].__class__] is NUMBER
            for factor, inner in (
                (node.args[::-1],) if is_reversed else (node.args, node.args[::-1])
            ):
                if (value := value_of(factor)) is not None:
                    return inner, 0.0 if is_absent(value) else scale * value
        elif kind is Node.DIVISION and (value := value_of(node.args[1])) is not None:
            return node.args[0], self.constants.apply(node, kind, (scale, value))
        elif kind is Node.POWER and value_of(node.args[1]) in (0, 1):
            return node.args[0] if value_of(node.args[1]) else 1.0, scale
        elif kind is Node.BRANCH and isinstance(value := value_of(node.args[0]), float):
            return node.args[1 if value else 2], scale
        return None

    def _add_named(self, form: Form, node: Any, scale: Number) -> Walk:
        key = id(node)
        if key not in self._named:
            self._named[key] = self._compact((yield self._add(Form(), (node.expr, 1.0))))
        named = self._named[key]
        form.add_rest(named, scale)
        if form is self._row and not named.links:
            form.add_terms(named.terms, scale)
        else:
            form.add_terms({key: 1.0}, scale)
            form.links.add(key)

    def _compact(self, form: Form) -> Form:
        """Replace the links to short Expressions by their terms."""
        terms, links = form.terms, form.links
        if not links and all(terms.values()):
            return form
        form.terms, form.links = {}, set()
        for key, coefficient in terms.items():
            if key in links and len(self._named[key].terms) <= _COPIED_TERMS + len(terms):
                form.add_terms(self._named[key].terms, coefficient)
                form.links |= self._named[key].links
            elif not is_absent(coefficient):
                form.terms[key] = form.terms.get(key, 0.0) + coefficient
                if key in links:
                    form.links.add(key)
        return form

    def _resolved(self, form: Form) -> Form:
        """Replace all links by terms."""
        if len(form.links) == 1:
            # Kept for the next row, which often has the next link of the same chain.
            self._follow_links(self._named[next(iter(form.links))])
        self._follow_links(form)
        return form

    def _follow_links(self, form: Form) -> None:
        """Visit each linked Expression once, however many paths lead to it."""
        if not form.links:
            return
        named, terms = self._named, {}
        factors: dict[int, Number] = {0: 1.0}
        finished: list[tuple[int, Form]] = []
        stack: list[tuple[int, Form, Iterator[int]]] = [(0, form, iter(form.terms))]
        while stack:
            for key in stack[-1][2]:
                if key not in named:
                    terms[key] = 0.0
                elif key not in factors:
                    factors[key] = 0.0
                    stack.append((key, named[key], iter(named[key].terms)))
                    break
            else:
                finished.append(stack.pop()[:2])
        for own_key, linked in reversed(finished):
            for key, coefficient in linked.terms.items():
                totals = factors if key in named else terms
                totals[key] += factors[own_key] * coefficient
        form.terms, form.links = terms, set()

    def _add_branches(self, form: Form, node: Any, scale: Number) -> Walk:
        """A random condition chooses each number, so a NaN in the other branch does no harm."""
        self.has_vanishing_terms = True
        condition, branches = self.constants.of(node.args[0]), node.args[1:]
        then = self._resolved((yield self._add(Form(), (branches[0], 1.0))))
        otherwise = self._resolved((yield self._add(Form(), (branches[1], 1.0))))
        chosen = Form()
        for key in {**then.terms, **otherwise.terms}:
            options = then.terms.get(key, 0.0), otherwise.terms.get(key, 0.0)
            chosen.terms[key] = Symbol(choose, (condition, *options))
        has_sum = any(KINDS[branch.__class__] is LINEAR for branch in branches)
        # Which zeros count as random numbers is fixed by the fingerprints of saved checkpoints.
        if (
            has_sum
            or scale.__class__ is Symbol
            or not (is_absent(then.constant) and is_absent(otherwise.constant))
        ):
            chosen.constant = Symbol(choose, (condition, then.constant, otherwise.constant))
        chosen.nonlinear = otherwise.nonlinear if then.nonlinear is None else then.nonlinear
        form.add_terms(chosen.terms, scale)
        form.add_rest(chosen, scale)

    def _add_degenerate(self, form: Form, node: Any, scale: Number) -> Walk:
        """A node that is nonlinear, unless the variables in its arguments cancel or vanish."""
        if scale == 0:
            return
        kind, inner = KINDS[node.__class__], []
        for argument in node.args:
            text = isinstance(argument, str)
            inner.append(self._resolved((yield self._add(Form(), (0 if text else argument, 1.0)))))
        varying = [position for position, part in enumerate(inner) if part.has_variables()]
        constants = [a if isinstance(a, str) else f.constant for a, f in zip(node.args, inner)]
        if not varying:
            form.constant += scale * self.constants.apply(node, kind, constants)
        elif kind is Node.PRODUCT and len(varying) == 1:
            yield self._add(form, (node.args[varying[0]], scale * constants[1 - varying[0]]))
        elif kind is Node.DIVISION and varying == [0]:
            factor = self.constants.apply(node, kind, (scale, constants[1]))
            yield self._add(form, (node.args[0], factor))
        else:
            form.nonlinear = node


def _is_zero_term(node: Any) -> bool:
    factor = node.args[0] if KINDS[node.__class__] is MONOMIAL else 1
    return KINDS[factor.__class__] is NUMBER and not factor


def _has_trailing_factor(node: Any, part: Part) -> bool:
    """Whether a random named factor follows its expression. That makes the constant random."""
    if part[1].__class__ is not Symbol or KINDS[node.__class__] is not Node.PRODUCT:
        return False
    factor = node.args[1]
    return part[0] is not factor and KINDS[factor.__class__] is Node.NAMED
