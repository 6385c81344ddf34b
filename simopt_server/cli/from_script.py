"""Writes a first study for a script, from its text and a few runs of it."""

import json
import math
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from simopt_adapters import SimulatorError
from simopt_adapters.process import ProcessRunner
from simopt_adapters.script.paths import LENGTH, read_place
from simopt_adapters.script.places import Places
from simopt_adapters.script.settings import Settings
from simopt_adapters.script.survey import CHOSEN_LENGTH, Survey
from simopt_adapters.sources import Sources
from simopt_client import Job

_COUNTS = re.compile(
    r"capacity|^len\(|(\b|_)(n|nr|num|number|count)(\b|_)|\bn[a-z]+s\b|server|clerk|staff|nurse"
    r"|doctor|operator|machine|bed|worker|cashier|buffer"
)
_SETTINGS = re.compile(
    r"seed|random_|stream|\brep(s|lication)|(\b|_)runs?(\b|_)|sim_?(time|dur)|warm|horizon|debug"
    r"|trace|verbose|weeks|until|\btill\b|period|\b(x|y|z)[01]?$|font|width|height|color"
)
"""Names of constants that are about the experiment or its display, and not the system."""
_GOALS = (
    ("minimize", r"cost"),
    ("maximize", r"profit|revenue"),
    ("minimize", r"wait|q_time|queue_time"),
    ("minimize", r"stay|delay|time_in|flow_time|lost|reneg|short"),
    ("maximize", r"throughput|made|served|produced|completed"),
    ("minimize", r""),
)
_RESERVED = ("and", "or", "not", "if", "else", "true", "false", "objective", "seed")
_MOST_CONSTANTS, _MOST_OUTPUTS, _MOST_TRIED, _TRYING_SECONDS = 40, 20, 8, 60

Outputs = dict[str, float]
"""By a name and an expression, with a line end between them."""


@dataclass(frozen=True)
class _Constant:
    name: str
    place: str
    value: int | float

    @property
    def bounds(self) -> tuple[int | float, int | float]:
        """From half to twice the script's own value; a probability stays one."""
        low, high = sorted((self.value / 2, 2 * self.value)) if self.value else (0, 1)
        if isinstance(self.value, int):
            return math.ceil(low), int(max(high, self.value + 2))
        return float(f"{low:.6g}"), float(f"{min(high, 1) if 0 < self.value < 1 else high:.6g}")

    @property
    def declaration(self) -> str:
        (low, high), kind = self.bounds, type(self.value).__name__
        table = f'{{ type = "{kind}", low = {low}, high = {high} }}'
        return f"{_key(self.name)} = {table}   # the script has {self.value:.10g}"


def study_for(script: Path, folder: Path) -> str:
    """The text of a study file that is to be in the folder."""
    if not script.is_file():
        raise SimulatorError(f"--from: the file {script} does not exist")
    settings = Settings(script.resolve(), (), {}, {})
    constants = [*_constants(Places(Sources(settings.path)).constants())]
    if not constants:
        raise SimulatorError(
            f"--from: {script} assigns no number that could be a variable. Give one a name, as in "
            "CLERKS = 3, and use that name in its place."
        )
    first, second = _survey(settings, {}, 1, 2)
    if math.isfinite(length := first.pop(CHOSEN_LENGTH, math.nan)):
        settings = replace(settings, run_length=int(length))
        first, second = _survey(settings, {}, 1, 2)
    variable, changed = _effective(settings, constants, first, second)
    outputs = _named(first, second, changed, {constant.name for constant in constants})
    if not outputs:
        raise SimulatorError(
            f"--from: found no result in {script} that depends on the seed or on a constant. Keep "
            "one in a variable or a monitor, or print it after its name."
        )
    sensitive = [name for name, key in outputs.items() if changed.get(key) != first[key]] or [
        *outputs
    ]
    goal = next(
        (sense, name)
        for sense, words in _GOALS
        for name in sensitive
        if re.search(words, name.lower())
    )
    try:
        path = Path(os.path.relpath(settings.path, folder.resolve()))
    except ValueError:  # It is on another drive.
        path = settings.path
    expressions = {name: key.partition("\n")[2] for name, key in outputs.items()}
    return _text(path, goal, constants, variable, expressions, settings.run_length)


def _constants(found: Mapping[str, int | float]) -> Iterator[_Constant]:
    """Counts of resources first. A zero is mostly where a counter starts."""

    def order(place: str) -> tuple[bool, bool, bool]:
        is_count = isinstance(found[place], int) and _COUNTS.search(place.lower())
        return bool(_SETTINGS.search(place.lower())), not is_count, not found[place]

    taken = set(_RESERVED)
    usable = (p for p, value in found.items() if abs(value) < 1e15 and "seed" not in p.lower())
    for place in sorted(usable, key=order)[:_MOST_CONSTANTS]:
        steps = read_place(place) or (place,)
        if found[place] or len(steps) == 1:
            last = (
                steps[-2:]
                if steps[-1] in (LENGTH, ".capacity") or steps[-1][1:-1].isdigit()
                else steps[-1:]
            )
            names = [_identifier(part.replace(LENGTH, " count")) for part in ("".join(last), place)]
            yield _Constant(_unused(names, taken), place, found[place])


def _survey(settings: Settings, params: Mapping[str, int | float], *seeds: int) -> list[Outputs]:
    jobs = [Job("", {**params}, seed, "search", 0) for seed in seeds]
    with closing(
        ProcessRunner(partial(Survey, settings), _TRYING_SECONDS if params else None)
    ) as runner:
        runs = list(runner.run(jobs))
    for run in runs:
        if run.failure is not None:
            raise SimulatorError(f"--from: the script fails as it is: {run.failure}")
    return [
        {
            key: value
            for key, value in run.outputs.items()
            if isinstance(value, float) and math.isfinite(value)
        }
        for run in runs
    ]


def _effective(
    settings: Settings, constants: list[_Constant], first: Outputs, second: Outputs
) -> tuple[_Constant, Outputs]:
    """The first that is seen to change a result, with the outputs that it gave."""
    deadline = time.monotonic() + _TRYING_SECONDS
    noisy = [key for key in first if second.get(key, first[key]) != first[key]]
    for constant in constants[:_MOST_TRIED]:
        trying = replace(settings, variables=("x",), parameters={"x": constant.place})
        for value in dict.fromkeys(reversed(constant.bounds)):
            if value != constant.value and time.monotonic() < deadline:
                try:
                    (changed,) = _survey(trying, {"x": value}, 1)
                except SimulatorError:
                    break
                results = noisy or [key for key in first if first[key] != constant.value]
                if any(changed.get(key, first[key]) != first[key] for key in results):
                    return constant, changed
    return constants[0], first


def _named(first: Outputs, second: Outputs, changed: Outputs, taken: set[str]) -> dict[str, str]:
    """Monitors, and whatever else differs between seeds. What is printed is the last resort."""
    keys = [key for key in first if key in second]
    noisy = [key for key in keys if first[key] != second[key]]
    monitors = [
        key for key in keys if key.endswith(".mean()") and "[" not in key.partition("\n")[2]
    ]
    kept = [key for key in keys if key in noisy or key in monitors]
    if (
        not noisy
    ):  # A constant that merely follows the variable is no result, but may look like one.
        kept += [key for key in keys if changed.get(key, first[key]) != first[key]]
    kept = [
        key
        for key in dict.fromkeys(kept)
        if key.partition("\n")[2] not in taken and key.index("\n") > 1
    ]
    kept = [key for key in kept if "\nprinted(" not in key] or kept
    taken, by_value = {*taken, *_RESERVED}, dict[object, str]()
    for key in kept:
        by_value.setdefault((first[key], second[key]) if key in noisy else key, key)
    return {
        _unused([_identifier(part) for part in key.split("\n")[:1]], taken): key
        for key in [*by_value.values()][:_MOST_OUTPUTS]
    }


def _text(
    script: Path,
    goal: tuple[str, str],
    constants: list[_Constant],
    variable: _Constant,
    outputs: Mapping[str, str],
    run_length: float | None,
) -> str:
    others = [constant for constant in constants if constant is not variable]
    placed = [constant for constant in (variable, *others) if constant.place != constant.name]
    example = f"{goal[1]} {'+' if goal[0] == 'minimize' else '-'} 2 * {variable.name}"
    lines = [
        f"name = {_quoted(script.stem)}",
        "seed = 1",
        "",
        "# A guess: write what you want, over the outputs and the variables. Add what a variable",
        f'# costs, as in "{example}", or else the best is simply at a bound.',
        f"{goal[0]} = {_quoted(goal[1])}",
        "",
        "[variables]",
        variable.declaration,
        *["# Take the # away to vary one of these, and from its line below if it has one."]
        * bool(others),
        *(f"# {constant.declaration}" for constant in others),
        "",
        "[stop]",
        "replications = 100   # raise it and run again to continue",
        "",
        "[simulator]",
        f"script = {_quoted(script.as_posix())}",
        *[f"run_length = {run_length}   # a guess, since the script's own run has no end"]
        * bool(run_length),
        *["", "[simulator.parameters]   # where a variable goes, if not to the name that it has"]
        * bool(placed),
        *(
            f"{'# ' * (one is not variable)}{_key(one.name)} = {_quoted(one.place)}"
            for one in placed
        ),
        "",
        "[simulator.outputs]   # Python expressions over the script's names, after its run",
        *(f"{_key(name)} = {_quoted(expression)}" for name, expression in outputs.items()),
    ]
    return "\n".join(lines) + "\n"


def _identifier(text: str) -> str:
    return (
        text
        if text.isidentifier()
        else re.sub(r"\W+", "_", text).strip("_").lstrip("0123456789_")[:60] or "x"
    )


def _unused(names: list[str], taken: set[str]) -> str:
    numbered = (f"{names[-1]}_{number}" for number in range(2, len(taken) + 3))
    name = next(one for one in (*names, *numbered) if one not in taken)
    taken.add(name)
    return name


def _key(name: str) -> str:
    return name if name.isascii() else _quoted(name)


def _quoted(text: str) -> str:
    """Without escapes, where TOML's other quotes allow that."""
    is_plain = "'" not in text and text.isprintable() and ("\\" in text or '"' in text)
    return f"'{text}'" if is_plain else json.dumps(text, ensure_ascii=False)
