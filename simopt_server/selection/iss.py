"""Iterative subset selection (Buchholz and Thümmler 2005).

It screens again and again with half the indifference zone, and replicates those that remain, until
only the best m are left or each has what Rinott's procedure would give it.
"""

from simopt_server.selection.constants import rinott_constant
from simopt_server.selection.procedure import Contest, Procedure, Standing, ended, everyone, grown
from simopt_server.selection.screening import screen
from simopt_server.selection.two_stage import second_stage_counts


class Iss(Procedure):
    name = "iss"
    summary = "Screens repeatedly until the best m remain. Frugal, with no proof."
    independent = selects_several = True

    def step(self, contest: Contest, standing: Standing | None) -> Standing:
        first = contest.first_counts(keep_initial=True)
        if contest.lacks(first):
            return everyone(contest, first)
        survivors = standing.survivors if standing else range(contest.size)
        counts = {i: contest.samples[i].count for i in survivors}
        level = contest.confidence ** (1 / max(contest.size - contest.best, 1))
        kept = screen(contest, counts, level, contest.indifference / 2, contest.best)
        counts = {i: counts[i] for i in kept}
        h = rinott_constant(contest.size, contest.confidence, min(first.values()))
        caps = second_stage_counts(contest, {i: first[i] for i in kept}, h)
        wanted = {i: min(grown(n, 0.1), caps[i]) for i, n in counts.items() if n < caps[i]}
        if len(kept) <= contest.best or not wanted:
            return ended(kept, contest.means(counts))
        further = sum((caps[i] - counts[i] + 1) // 2 for i in wanted)
        return Standing(tuple(kept), wanted, int(contest.counts.sum()) + further)
