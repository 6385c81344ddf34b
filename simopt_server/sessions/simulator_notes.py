"""What workers have said about their simulator: which version it is, and what is wrong with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from simopt_server.sessions.job_results import shortened
from simopt_server.study.errors import InputError
from simopt_server.study.reader import LONGEST_NAME

MOST_PARTS = 100
_MOST_WARNINGS, _MOST_EDITS, _MOST_NAMED = 10, 20, 5


@dataclass(frozen=True)
class Edit:
    after: int
    """The successful replications that the session had by then."""
    replaced: dict[str, str]
    """The earlier fingerprints of the parts that changed."""


@dataclass(frozen=True)
class SimulatorNotes:
    fingerprints: dict[str, str] = field(default_factory=dict)
    """The latest of each part, such as a file."""
    edits: tuple[Edit, ...] = ()
    warnings: tuple[str, ...] = ()

    def with_note(
        self, fingerprints: Mapping[str, str], warnings: Sequence[str], successes: int
    ) -> "SimulatorNotes":
        """An edit counts once there are results from before it, and until it is undone unused."""
        known, edits, earlier = self.fingerprints, self.edits, self.warnings
        if edits and edits[-1].after == successes:
            known, edits = known | edits[-1].replaced, edits[:-1]
        latest = self.fingerprints | dict(fingerprints)
        replaced = {part: was for part, was in known.items() if latest.get(part, was) != was}
        if replaced and successes:
            edits = (*edits[: _MOST_EDITS - 1], Edit(successes, replaced))
        elif replaced:
            earlier = ()
        texts = dict.fromkeys([*earlier, *filter(None, map(shortened, warnings))])
        return replace(
            self,
            fingerprints=dict([*latest.items()][-2 * MOST_PARTS :]),
            edits=edits,
            warnings=tuple(texts)[:_MOST_WARNINGS],
        )

    def about_edits(self, successes: int) -> list[str]:
        if not self.edits:
            return []
        parts = sorted({part for edit in self.edits for part in edit.replaced})
        named = ", ".join(parts[:_MOST_NAMED]) + " and more" * (len(parts) > _MOST_NAMED)
        after = self.edits[0].after
        if after == successes:
            problem = f"since its replications ran ({named}). The result is that of the earlier one"
        else:
            problem = (
                f"after {after:,} replication{'s' * (after > 1)} ({named}). The result mixes both "
                "versions, and may be right for neither"
            )
        return [
            f"The model was changed {problem}. To begin anew and keep this session under another "
            "name, use `simopt run --restart`, or `restart=True` in `optimize`."
        ]


def check_note(fingerprints: Mapping[str, str], warnings: Sequence[str]) -> None:
    for name, texts in (("fingerprints", fingerprints), ("warnings", warnings)):
        if len(texts) > MOST_PARTS:
            raise InputError(name, f"there are {len(texts):,}; the limit is {MOST_PARTS}")
    if any(len(text) > LONGEST_NAME or "\0" in text for p in fingerprints.items() for text in p):
        raise InputError("fingerprints", f"each must be plain text of at most {LONGEST_NAME}")
