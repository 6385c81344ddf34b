"""What was found in a program's output, whatever its format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from simopt_adapters.text.decoding import folded
from simopt_adapters.text.numbers import Cell

Columns = Mapping[str, Sequence[Cell]]
"""Every value that appeared under each name, in order."""


@dataclass(frozen=True)
class Found:
    columns: Columns
    """These are all outputs, unless the study has `fields`."""
    on_request: Columns = field(default_factory=dict)
    """Further ones, which are outputs only if the study names them."""
    delimiter: str | None = None

    def last(self, key: str, is_named: bool) -> Sequence[Cell]:
        """The cells that a plain name stands for, of which the last counts."""
        return self.all(key)

    def all(self, key: str) -> Sequence[Cell]:
        """The cells that a summary covers."""
        return self.columns[key] if key in self.columns else self.on_request[key]

    def caveat(self, key: str) -> str | None:
        """What the user should know about taking a plain name."""
        return None

    def spelling_of(self, name: str) -> str:
        """The key that differs from the name at most in case and spacing, if there is just one."""
        if name in self:
            return name
        alike = [key for key in self.columns if folded(key) == folded(name)]
        return alike[0] if len(alike) == 1 else name

    def __contains__(self, key: str) -> bool:
        return key in self.columns or key in self.on_request
