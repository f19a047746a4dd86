"""Going through one function's flat code, and adding its derivatives."""

from collections.abc import Iterable, Sequence

from ..flatten.obstacles import Whole
from ..ir import syntax as s
from ..ir.algebra import ZERO, as_float, is_simple
from ..ir.dataflow import writes
from ..names.scope import Scope
from . import branches, loops, returns
from .chain_rule import MOST_TERMS, IsLeaf, Namer, Sweep, chain_rule, plain_name
from .partials import OwnPartials, composed, of_arithmetic
from .reach import reach_name, reach_of, with_reaches
from .steps import Partials, Step, derivative_of, in_order, role_of


class Differentiation:
    def __init__(self, scope: Scope, inputs: Sequence[s.Variable]) -> None:
        self.scope = scope
        self.inputs = [Step(each, reach=reach_name(each)) for each in inputs]
        # On the present path: the step that each measured variable stands for, and the calls that a variable holds.
        self.steps: dict[s.Variable, Step] = {step.variable: step for step in self.inputs}
        self.known: dict[s.Expr, s.Variable] = {}
        self.loops: list[loops.Loop] = []
        self.merged: dict[s.Temp, s.Temp] = {}  # A derivative in one arm, and the variable that all arms share for it.
        self.returns: dict[s.Returning, returns.Exit] = {}
        self.terms = 0

    def block(self, statements: s.Block) -> s.Block:
        """The statements with their derivatives. They are left as they are, since a loop's are gone through again."""
        done: s.Block = []
        for each in statements:
            match each:
                case s.Measure():
                    done += self._measure(each)
                case s.Invoke():
                    done += self._invoke(each)
                case s.Decide():
                    condition = with_reaches(each.condition, self.steps, self.scope)
                    done.append(s.Decide(condition, each.where, each.reads_a_table))
                case s.If():
                    done += branches.branch(self, each)
                case s.While() | s.For():
                    done += loops.loop(self, each)
                case s.Carry():
                    done += loops.carry(self, each)
                case s.Returning():
                    returns.add_return(self, each, done)
                case _:
                    self.forget(writes(each))
                    done.append(each)
        return done

    def forget(self, variables: Iterable[s.Variable]) -> None:
        for each in variables:
            self.steps.pop(each, None)

    def add(self, step: Step) -> s.Group:
        """Return the place for the step's statements. One whose derivatives have all cancelled is as good as exact."""
        self.forget([step.variable])
        if step.partials:
            self.steps[step.variable] = step
        self._count(len(step.room))
        return s.Group(step.room)

    def chain_rule(self, results: Iterable[Step], is_leaf: IsLeaf, name: Namer = plain_name) -> Sweep:
        sweep = chain_rule(list(dict.fromkeys(results)), is_leaf, name)
        self._count(sweep.terms)
        return sweep

    def _count(self, terms: int) -> None:
        self.terms += terms
        if self.terms > MOST_TERMS:
            raise Whole("has an expansion that would be too large")

    def _measure(self, statement: s.Measure) -> s.Block:
        step = OwnPartials(self.scope, statement, self.steps, self.known).written()
        if isinstance(statement.value, s.Call) and statement.value.variables == statement.formula.variables:
            self.known[statement.value] = statement.target
        return [s.Let(statement.target, statement.value, statement.role), self.add(step)]

    def _invoke(self, call: s.Invoke) -> s.Block:
        helper: returns.Signature = call.helper.signature
        partials = {
            (route, by): derivative_of(call.outputs.get(route, ZERO), [call.inputs[at] for at in by])
            for route, by in helper.columns
        }
        reaches = [as_float(reach_of(call.inputs[at], self.steps, self.scope)) for at in helper.reaches]
        flags = [s.Temp("helper_undecided")] if helper.reaches else []
        targets = s.Display("tuple", (call.target, *partials.values(), *flags))
        done: s.Block = [s.Assign((targets,), s.Call(call.value.function, (*call.value.arguments, *reaches)))]
        done += [s.Decide(flag, "") for flag in flags if any(each.variables for each in reaches)]
        arguments = [of_arithmetic(each, self.steps) for each in call.inputs]
        self.forget(writes(call))
        for route, variable in call.outputs.items():
            own = {by: name for (output, by), name in partials.items() if output == route}
            done.append(self.add(_step_of(variable, composed(lambda *by: own.get(by, ZERO), arguments))))  # noqa: B023
        return done


def _step_of(variable: s.Variable, formulas: Partials) -> Step:
    """A formula is more than what the helper has returned only where one variable was passed twice."""
    step = Step(variable)
    for by in in_order(formulas):
        step.partials[by] = formulas[by]
        if not is_simple(formulas[by]):
            step.partials[by] = name = plain_name(step, by)
            step.room.append(s.Let(name, formulas[by], role_of(by)))
    return step
