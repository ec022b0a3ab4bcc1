"""The search for rare events, turned on the limits' quantities as well as on the cost."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_asaa.model.controls import Controls
from pyomo_asaa.model.digests import Signature
from pyomo_asaa.model.program import Picked, Source
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.support.runtime import Run


class PricedProbes(Source):
    """A source whose probes, and nothing else, pass through `price`.

    A rare shortage may cost little, and still break a limit. With its price it stands out.
    """

    def __init__(self, inner: Source, price: Callable[[Sample], Sample]) -> None:
        self._inner, self._price = inner, price
        self.support, self.opaque_reason = inner.support, inner.opaque_reason
        self.builds_models, self.is_listed = inner.builds_models, inner.is_listed

    def controls(self, run: Run) -> Controls | None:
        own = self._inner.controls(run)
        return own and replace(own, build_trial=own.then(self._price).build_trial)

    def draw(self, size: int, design: str, rng: np.random.Generator, run: Run) -> Sample:
        return self._inner.draw(size, design, rng, run)

    def pick(self, scenario: Any, run: Run) -> Picked:
        return self._inner.pick(scenario, run)

    def fingerprint(self, run: Run) -> list[Any]:
        return self._inner.fingerprint(run)

    def signature(self, run: Run) -> Signature:
        return self._inner.signature(run)
