"""The list of all that was assumed for a run, which its results show."""

import pandas as pd


class Notes(list[str]):
    """The assumptions of a run, one sentence for each, in the order in which they were made."""

    def add(self, where: "pd.Series[bool]", kind: str, assumption: str) -> None:
        """Note an assumption about the rows that `where` marks, if there are any.

        The sentence is like "3 of 32 loads: one customer each".
        """
        count = int(where.sum())
        if count:
            total = len(where)
            self.append(f"{count} of {total} {_noun(kind, total)}: {assumption}")


def _noun(kind: str, count: int) -> str:
    if count == 1:
        return kind
    if kind.endswith(("s", "ch")):
        return f"{kind}es"
    return f"{kind}s"
