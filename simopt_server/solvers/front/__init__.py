"""How `auto` searches for a front. `docs/objectives.md` describes its steps."""
