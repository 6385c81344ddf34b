"""What the solvers and procedures declare about themselves, as a message."""

from simopt_client.v1 import service_pb2 as pb
from simopt_client.values import write_option
from simopt_server.selection.procedure import Procedure
from simopt_server.selection.registry import PROCEDURES
from simopt_server.solvers.registry import solver_types
from simopt_server.solvers.solver import Support
from simopt_server.study.settings import Selection
from simopt_server.study.tables import describe_table


def catalogue_message() -> pb.ListSolversResponse:
    return pb.ListSolversResponse(
        solvers=[
            pb.MethodDescription(
                name=name,
                summary=solver.summary,
                traits=_solver_traits(solver.support),
                options=_options(solver.options_type),
            )
            for name, solver in solver_types().items()
        ],
        procedures=[
            pb.MethodDescription(
                name=name, summary=method.summary, traits=_procedure_traits(method)
            )
            for name, method in PROCEDURES.items()
        ],
        selection_options=_options(Selection),
    )


def _solver_traits(support: Support) -> list[str]:
    traits = {
        "no continuous variables": not support.continuous,
        "no unordered choices": not support.choices,
        "no constraints": not support.constraints,
        "takes orders, subsets and `when`": support.structures,
        "takes several objectives": support.objectives,
        "no requirements": not support.requirements,
        f"at most {support.most_points or 0:,} configurations": support.most_points is not None,
        "needs no stop rule": support.ends_by_itself,
    }
    return [trait for trait, applies in traits.items() if applies]


def _procedure_traits(procedure: Procedure) -> list[str]:
    traits = {
        "gives a guarantee": procedure.proven,
        "needs indifference": procedure.needs_indifference,
        "independent seeds": procedure.independent,
        "the best m of n": procedure.selects_several,
    }
    return [trait for trait, applies in traits.items() if applies]


def _options(kind: type) -> list[pb.OptionDescription]:
    messages = []
    for option in describe_table(kind):
        message = pb.OptionDescription(
            name=option.name, type=option.type, description=option.description
        )
        write_option(message.default_value, option.default)
        messages.append(message)
    return messages
