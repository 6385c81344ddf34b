"""A salabim model as a simulator."""

import inspect
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from simopt_adapters.errors import SimulatorError

_ARGUMENTS = ("env", "params", "streams", "seed")


class Streams(dict[str, random.Random]):
    """Random streams by name: `sim.Exponential(2, randomstream=streams["arrivals"])`.

    Each depends only on its name and the seed. With one for each source of randomness, a change of
    configuration does not shift the numbers that the others draw, so common seeds cancel the noise.
    """

    def __init__(self, seed: int) -> None:
        super().__init__()
        self.seed = seed

    def __missing__(self, name: str) -> random.Random:
        stream = self[name] = random.Random(f"{self.seed}/{name}")
        return stream

    def __call__(self, name: str) -> random.Random:
        return self[name]


class SalabimModel:
    """Makes `model(params, seed)` of a function that builds and runs a salabim model.

    The function takes any of `env`, `params`, `streams` and `seed` by name, or the first three in
    that order, and returns the outputs. `env` is new and seeded for each replication; further
    keywords, such as `yieldless=False` or `time_unit="minutes"`, go to its constructor.
    """

    def __init__(self, function: Callable[..., Any], **environment: Any) -> None:
        self._function, self._environment = function, environment
        parameters = inspect.signature(function).parameters.values()
        self._arguments = {}
        for position, parameter in enumerate(parameters):
            variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
            if parameter.name in _ARGUMENTS:
                self._arguments[parameter.name] = parameter.name
            elif parameter.default is parameter.empty and not variadic:
                if position > 2 or any(p.name == _ARGUMENTS[position] for p in parameters):
                    raise SimulatorError(
                        f"the salabim model's argument {parameter.name!r} is none of {_ARGUMENTS}"
                    )
                self._arguments[parameter.name] = _ARGUMENTS[position]

    def __call__(self, params: dict[str, Any], seed: int) -> Any:
        import greenlet

        # salabim inspects every frame of the stack several times a run, which in a notebook takes
        # longer than a small model does. A new greenlet has an empty stack.
        return greenlet.greenlet(self._replicate).switch(params, int(seed))

    def _replicate(self, params: dict[str, Any], seed: int) -> Any:
        import salabim  # Importing it reseeds the global generators, so not before it is needed.

        with _ending_greenlets():
            env = salabim.Environment(random_seed=seed, **self._environment)
            given = {"env": env, "params": params, "streams": Streams(seed), "seed": seed}
            return self._function(**{name: given[role] for name, role in self._arguments.items()})


@contextmanager
def _ending_greenlets() -> Iterator[None]:
    """A suspended greenlet is never collected, and keeps its whole environment alive."""
    import greenlet

    suspended: dict[Any, None] = {}

    def trace(event: str, switch: tuple[Any, Any]) -> None:
        origin = switch[0]
        if origin.dead:
            suspended.pop(origin, None)
        else:
            suspended[origin] = None

    previous = greenlet.settrace(trace)
    try:
        yield
    finally:
        greenlet.settrace(previous)
        here = greenlet.getcurrent()
        suspended.pop(here, None)
        for process in suspended:
            with suppress(Exception):  # The model's own clean-up may object; its run is over.
                process.parent = here
                process.throw()
