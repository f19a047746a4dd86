"""From a model to the full call: its arguments, the meaning of a measured list, tracebacks and warnings."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

from ..errors import UncertaintyWarning
from ..generated.expansion import Expansion
from ..generated.origin import Origin
from ..generated.tracebacks import through_model
from ..method.evaluation import Evaluation
from ..method.settings import Settings
from ..result import Result
from ..structure import leaves
from .arguments import Arguments
from .fast import NOT_RUN
from .full import Call


class Dispatch:
    """The calls of one model that its quick path does not finish."""

    def __init__(
        self, original: Callable[..., Any], origin: Origin, expansion: Expansion | None, chosen: Settings
    ) -> None:
        self.original, self.origin, self.expansion, self.settings = original, origin, expansion, chosen
        code = getattr(inspect.unwrap(original), "__code__", None)
        self.where = origin.place(code.co_filename, code.co_firstlineno) if code else origin.source

    def results(self, bound: inspect.BoundArguments, raw: Any = NOT_RUN, *, warn_at: int | None) -> Any:
        """`raw` is as `Call.results` takes it. `warn_at` counts the frames up to the user's, to which warnings go."""
        try:
            results = self._evaluated(Arguments(bound, self.origin.namespace), raw)
        except Exception as error:
            error.__traceback__ = through_model(error.__traceback__, self.origin)
            raise
        if warn_at:
            texts = (text for _, leaf in leaves(results) if isinstance(leaf, Result) for text in leaf.warnings)
            for text in dict.fromkeys(texts):
                warnings.warn(text, UncertaintyWarning, stacklevel=warn_at + 1)
        return results

    def evaluation(self, bound: inspect.BoundArguments, raw: Any) -> Evaluation:
        """The full evaluation behind a result of the quick path."""
        call = self._call(self.original, Arguments(bound, self.origin.namespace))
        trace = self.expansion and call.expanded(self.expansion, raw)
        assert trace
        return call.evaluation("expanded", trace)

    def _evaluated(self, arguments: Arguments, raw: Any) -> Any:
        def evaluate(function: Callable[..., Any], given: Arguments) -> Any:
            return self._call(function, given).results(self.expansion, raw)

        if not arguments.packings:
            return evaluate(self.original, arguments)
        from .meaning import PackedCall

        return PackedCall(self.original, arguments, self.origin, self.where, evaluate).results()

    def _call(self, function: Callable[..., Any], arguments: Arguments) -> Call:
        return Call(function, arguments, self.settings, self.origin, self.where)
