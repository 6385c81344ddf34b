"""The processor time that `auto` takes for each replication, at two budgets.

OMP_NUM_THREADS=1 python -m benchmarks.cost
"""

from benchmarks.problems import PROBLEMS
from benchmarks.tables import table
from benchmarks.workers import run_session

BUDGETS = (1000, 10_000)


def milliseconds(name: str, budget: int) -> str:
    problem = PROBLEMS[name]
    outcome = run_session(problem.model, problem.study(0) | {"stop": {"replications": budget}})
    return f"{1000 * outcome.server_seconds / outcome.result.replications:.1f}"


if __name__ == "__main__":
    names = ("SSCONT-1", "shop", "service-level")
    rows = [(name, *(milliseconds(name, budget) for budget in BUDGETS)) for name in names]
    print(table(("server ms", *(f"budget {budget:,}" for budget in BUDGETS)), rows))
