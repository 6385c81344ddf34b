"""The procedures by name."""

from simopt_server.selection.fixed_budget import Equal, Ocba
from simopt_server.selection.iss import Iss
from simopt_server.selection.kn import Kn
from simopt_server.selection.procedure import Procedure
from simopt_server.selection.qog import Qog
from simopt_server.selection.two_stage import Bnk, Css, Etss, Rinott
from simopt_server.study.errors import InputError
from simopt_server.study.settings import Selection
from simopt_server.study.tables import as_one_of

_ALL: list[Procedure] = [Kn(), Rinott(), Bnk(), Css(), Qog(), Etss(), Iss(), Ocba(), Equal()]
PROCEDURES = {procedure.name: procedure for procedure in _ALL}


def find_procedure(name: str, indifference: float | None, best: int, table: str) -> Procedure:
    """The procedure, if it can do what the table asks."""
    procedure = PROCEDURES[as_one_of(name, f"{table}.procedure", PROCEDURES)]
    if procedure.needs_indifference and indifference is None:
        raise InputError(
            f"{table}.indifference",
            f"missing; {name!r} needs the smallest difference in the objective that matters to you",
        )
    if best > 1 and not procedure.selects_several:
        able = ", ".join(other.name for other in _ALL if other.selects_several)
        raise InputError(
            f"{table}.best", f"{name!r} selects only one; these select several: {able}"
        )
    return procedure


def final_procedure(settings: Selection) -> Procedure:
    default = "kn" if settings.indifference and settings.best == 1 else "ocba"
    name = settings.procedure or default
    return find_procedure(name, settings.indifference, settings.best, "selection")
