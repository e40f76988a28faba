"""A choice between two readings, such as 1,234 or 01/02/2024, that one clear cell settles."""

from dataclasses import dataclass

import numpy as np

from replay.files.model import Floats


@dataclass
class Convention:
    """`second` says whether the second reading holds; None until something has settled it."""

    second: bool | None = None
    doubt: tuple[int, str] | None = None  # the first cell read on a guess: its line and its text

    def choose(self, first: Floats, second: Floats) -> tuple[Floats, int | None]:
        """The reading that holds, and the first row that was a guess, if any."""
        fits_first, fits_second = np.isfinite(first), np.isfinite(second)
        if self.second is None and (lead := int(fits_second.sum()) - int(fits_first.sum())):
            self.second = lead > 0
        if self.second is not None:
            return (second if self.second else first), None
        differ = np.flatnonzero((first != second) & (fits_first | fits_second))
        return first, int(differ[0]) if differ.size else None
