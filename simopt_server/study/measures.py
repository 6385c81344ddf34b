"""Statistics over replications in a goal, such as `quantile(wait, 0.95)`.

A goal that is linear in means is itself a mean, and is rewritten as one. Any other is a `Formula`.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from simopt_server.study.expressions import (
    CONDITIONS,
    TRUTHS,
    Call,
    Constant,
    Name,
    Node,
    Sum,
    names,
    walk,
)
from simopt_server.study.lists import Refused

STATISTICS = ("mean", "probability", "quantile", "median", "cvar", "std")

_WITH_A_SHARE = ("quantile", "cvar")
_STEPS = (*TRUTHS, "floor", "ceil", "round", "//", "%")
_LEAST = {"mean": 4, "quantile": 5, "cvar": 5, "std": 8}
_IN_THE_TAIL = 1.5
"""A first estimate of a tail takes so many replications beyond the quantile."""
_TRUSTED_IN_THE_TAIL = 10
_TRUSTED = {"mean": 15, "std": 40}


@dataclass(frozen=True)
class Measure:
    kind: str
    """`mean`, `quantile`, `cvar` or `std`."""
    quantity: Node
    share: float = 0.0

    @property
    def tail(self) -> float:
        """The part of the replications that it rests on."""
        return min(self.share, 1 - self.share) if self.kind == "quantile" else 1 - self.share

    @property
    def least(self) -> int:
        """The replications for a rough estimate."""
        return max(_LEAST[self.kind], round(_IN_THE_TAIL / self.tail))

    def enough(self, confidence: float) -> int:
        """The replications for an interval that can be trusted."""
        if self.kind == "quantile":
            return runs_without_an_event(self.tail, confidence)
        return _TRUSTED.get(self.kind) or max(round(_TRUSTED_IN_THE_TAIL / self.tail), 20)


@dataclass(frozen=True)
class Formula:
    outer: Node
    """Arithmetic on the variables and on the measures, which are called `key(position)` in it."""
    measures: tuple[Measure, ...]

    @property
    def least(self) -> int:
        return max(measure.least for measure in self.measures)

    def enough(self, confidence: float) -> int:
        return max(measure.enough(confidence) for measure in self.measures)


def key(position: int) -> str:
    """No variable can have this name."""
    return f"\0{position}"


def runs_without_an_event(probability: float, confidence: float) -> int:
    """So many runs without an event show that it is rarer than this."""
    return math.ceil(math.log((1 - confidence) / 2) / math.log1p(-probability))


def statistic(name: str, arguments: Sequence[Node]) -> Call:
    """A probability becomes a mean, and a median a quantile."""
    if len(arguments) != 1 + (name in _WITH_A_SHARE):
        rest = ", 0.95" if name in _WITH_A_SHARE else " > 12" * (name == "probability")
        raise Refused(f"write {name} like {name}(wait{rest})")
    quantity, *shares = arguments
    if not names(quantity):
        raise Refused(f"{name} needs an output")
    for share in shares:
        value = share.value if isinstance(share, Constant) else None
        if not (isinstance(value, float) and 1e-9 <= value <= 1 - 1e-9):
            raise Refused(f"the second value of {name} is a number between 0 and 1, such as 0.95")
    if name == "probability":
        if isinstance(quantity, Name):
            quantity = Call("!=", (quantity, Constant(0.0)))
        if not (isinstance(quantity, Call) and quantity.function in CONDITIONS):
            raise Refused("probability takes a condition, as in probability(wait > 12)")
        return Call("mean", (quantity,))
    if name == "median":
        return Call("quantile", (quantity, Constant(0.5)))
    return Call(name, tuple(arguments))


def has_statistics(node: Node) -> bool:
    return any(map(_is_statistic, walk(node)))


def replaced(node: Node, replacement: Callable[[Node], Node | None]) -> Node:
    """With every outermost part replaced for which there is a replacement."""
    if (found := replacement(node)) is not None:
        return found
    if isinstance(node, Sum):
        return Sum(tuple((sign, replaced(term, replacement)) for sign, term in node.terms))
    if isinstance(node, Call):
        return Call(node.function, tuple(replaced(part, replacement) for part in node.arguments))
    return node


def split(node: Node, variables: Collection[str]) -> tuple[Node, Formula | None]:
    """The expression without its statistics, and a formula unless the goal is the mean of that."""
    if not has_statistics(node):
        return node, None
    keys: dict[Measure, Name] = {}

    def keyed(part: Node) -> Node | None:
        if isinstance(part, Name) and part.name not in variables:
            raise Refused(
                f"the output {part.name!r} stands outside any statistic, so it is not clear which "
                f"replication's is meant; write mean({part.name})"
            )
        if not (isinstance(part, Call) and _is_statistic(part)):
            return None
        if has_statistics(part.arguments[0]):
            raise Refused("a statistic cannot contain another")
        shares = [float(one.value) for one in part.arguments[1:] if isinstance(one, Constant)]
        measure = Measure(part.function, part.arguments[0], *shares)
        return keys.setdefault(measure, Name(key(len(keys))))

    outer = replaced(node, keyed)
    for part in walk(node):
        if isinstance(part, Call) and part.function in _STEPS:
            tested = part.arguments[:1] if part.function == "if" else part.arguments
            if any(map(has_statistics, tested)):
                raise Refused(
                    "a statistic cannot be compared or rounded inside an expression, since a jump "
                    "has no interval; put the comparison in `requirements`"
                )
    return replaced(node, _quantity), None if _is_linear(node) else Formula(outer, tuple(keys))


def _is_statistic(node: Node) -> bool:
    return isinstance(node, Call) and node.function in STATISTICS


def _quantity(node: Node) -> Node | None:
    return node.arguments[0] if isinstance(node, Call) and _is_statistic(node) else None


def _is_linear(node: Node) -> bool:
    """In means, with coefficients that may depend on the variables."""
    if isinstance(node, Sum):
        return all(_is_linear(term) for _, term in node.terms)
    if not (isinstance(node, Call) and has_statistics(node)) or node.function == "mean":
        return True
    uses = [has_statistics(part) for part in node.arguments]
    is_scaling = (node.function == "*" and sum(uses) == 1) or (node.function == "/" and not uses[1])
    return (is_scaling or node.function == "if") and all(map(_is_linear, node.arguments))
