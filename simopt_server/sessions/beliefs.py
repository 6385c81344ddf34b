"""Joins what a solver's model believed of the finalists with what selection then observed."""

import math
from collections.abc import Sequence

from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.samples import ONE_STANDARD_ERROR, difference
from simopt_server.solvers.solver import Belief
from simopt_server.study.variables import Configuration


def weighed(
    ranked: Sequence[Configuration], beliefs: Sequence[Belief], selection: Evidence
) -> list[Configuration]:
    """Orders by the gap to the model's pick: both estimates of it, weighted by their precision.

    A few dozen raw replications must not overrule a model of hundreds, unless they contradict it
    clearly; the model's error is widened by the part of the surprise that chance cannot explain.
    """
    reference = beliefs[0].configuration
    if reference not in ranked:
        return list(ranked)
    believed = {belief.configuration: belief for belief in beliefs}

    def gap(candidate: Configuration) -> float:
        samples = selection[candidate].sample, selection[reference].sample
        seen, belief = difference(*samples, ONE_STANDARD_ERROR), believed.get(candidate)
        if belief is None:
            return seen.high
        surprise = seen.mean - belief.gap
        doubt = max(belief.error**2, surprise**2 - 9 * seen.half_width**2)
        if not seen.half_width or math.isinf(doubt):
            return seen.mean
        return belief.gap + surprise * doubt / (doubt + seen.half_width**2)

    return sorted(ranked, key=gap)
