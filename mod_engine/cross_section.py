"""The two statistics of the cross-section, for a batch of labellings."""

import numpy as np

from mod_engine._types import Floats, Ints
from mod_engine.exceptions import NoStatisticError
from mod_engine.moves import EvenMoves
from mod_engine.near_pairs import NEAR_ROWS, NearPairs, has_far_pair
from mod_engine.relabel import Batch
from mod_engine.sums import Summands
from mod_engine.threads import one_thread

# A direction of E counts half where its squared singular value is this many times the average.
_DAMPING = 2
# Added to G's diagonal, which no statistic uses, so that G has a Cholesky factor.
_DIAGONAL_LIFT = 1e-3


class FewAssets:
    """The largest standardised sum of one variable's own moves over one group."""

    matrix_free = False

    def __init__(self, moves: EvenMoves) -> None:
        self._moves = Summands.rounded(moves.values)
        self._variables = moves.variables
        self.width = len(moves.variables)

    def group_terms(self, batch: Batch) -> Floats:
        """Return each group's largest term, labellings x K."""
        sums = self._moves.by_group(batch)
        largest = np.abs(sums, out=sums).max(axis=2).T.astype(float)
        sizes = batch.grouping.sizes
        return np.asarray(largest**2 / (sizes * (1 - sizes / sizes.sum())))

    def statistics(self, batch: Batch) -> dict[str, Floats]:
        return {"few_assets": self.group_terms(batch).max(axis=1)}

    def leading_variable(self, batch: Batch) -> int:
        """Return the column of the data with the largest term, under the first labelling."""
        group = self.group_terms(batch)[0].argmax()
        return int(self._variables[np.abs(self._moves.by_group(batch)[group, 0]).argmax()])


class ManyAssets:
    """How much the rows of a group resemble each other, leaving out those that are near in time.

    The resemblance G is held as F with G = F F'. Its sum over all pairs of a group is then the
    squared length of the group's sum of F, from which the near pairs are taken away.
    """

    matrix_free = False

    def __init__(self, moves: EvenMoves, blocks: Ints | None) -> None:
        if blocks is None:
            blocks = np.arange(len(moves.values))
        if not has_far_pair(blocks):
            raise NoStatisticError(
                f"no two observations are in different blocks and over {NEAR_ROWS} rows apart"
            )
        with one_thread():
            self._factor = Summands.rounded(_resemblance_factor(moves))
        self._near = NearPairs(self._factor, blocks)
        self.width = self._factor.values.shape[1]

    def group_terms(self, batch: Batch) -> Floats:
        """Return each group's term, labellings x K."""
        far = self._factor.squared_lengths(batch) - self._near.by_group(batch)
        return np.asarray(far / batch.grouping.sizes)

    def statistics(self, batch: Batch) -> dict[str, Floats]:
        return {"many_assets": self.group_terms(batch).sum(axis=1)}


def _resemblance_factor(moves: EvenMoves) -> Floats:
    """Return F, no wider than it must be, with F F' = G off the diagonal.

    With E = U S V' and f = s^2 / (s^2 + ridge), U diag(f) U' is the hat matrix of a ridge
    regression on E, so no singular values are needed.
    """
    values, basis = moves.values, moves.basis
    n, p = values.shape
    ridge = _DAMPING * max(n, p)
    freedom = n - basis.shape[1]
    if p < n:
        root = np.linalg.cholesky(values.T @ values + ridge * np.eye(p))
        factor = values @ np.linalg.inv(root).T
        total = np.einsum("ij,ij->", factor, factor)
        return np.hstack([factor, basis * np.sqrt(total / freedom)])

    # Here an n x n matrix is no larger than the data.
    resemblance = np.eye(n) - ridge * np.linalg.inv(values @ values.T + ridge * np.eye(n))
    resemblance += basis @ basis.T * (np.trace(resemblance) / freedom)
    resemblance[np.diag_indices(n)] += _DIAGONAL_LIFT
    return np.linalg.cholesky(resemblance)
