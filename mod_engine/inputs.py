"""What the engine accepts, its limits, and the errors and warnings that it raises."""

from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Labels: TypeAlias = Iterable[Hashable]
Metric: TypeAlias = str | Callable[[Floats, Floats], float]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None
Progress: TypeAlias = Callable[[int], object]
Method: TypeAlias = Literal["asymptotic", "permutation"]
NanPolicy: TypeAlias = Literal["raise", "omit"]
Scheme: TypeAlias = Literal["shuffle", "rotate", "free"]


# The largest problems accepted. Each is checked before its memory is taken.
MAX_OBSERVATIONS = 60_000
MAX_VARIABLES = 50_000
MAX_VALUES = 100_000_000
MAX_GROUPS = 400
# The cross-section's statistics hold a column for each stratum.
MAX_STRATA = 1_000
MAX_RESAMPLES = 2_000_000
# The rival tests hold several dense n x n matrices.
MAX_RIVAL_OBSERVATIONS = 5_000


class SampleError(ValueError):
    """The data or the options admit no test.

    Where the message speaks of observations or variables, `code` and `facts` say the same in
    parts, for a caller that has its own names for them.
    """

    def __init__(self, *args: object, code: str | None = None, **facts: Any) -> None:
        super().__init__(*args)
        self.code, self.facts = code, facts


class NoStatisticError(Exception):
    """One statistic does not exist for the data. The message completes "There is no ...: "."""


class ModWarning(UserWarning):
    """Base class of the engine's warnings."""


class CovarianceWarning(ModWarning):
    """Sigma is not positive definite, so CA-MOD does not exist."""


class DimensionWarning(ModWarning):
    """There are too many variables for the theory of the per-group regression."""


class InterceptWarning(ModWarning):
    """The per-group regression has an intercept, so differences in mean cannot show."""


class TiesWarning(ModWarning):
    """Tied distances were put in a seeded random order."""


@dataclass(frozen=True)
class Grouping:
    """The groups of n observations, numbered in ascending order of their labels."""

    labels: tuple[Hashable, ...]
    codes: Ints
    sizes: Ints

    @property
    def order(self) -> Ints:
        """The observations, sorted by group."""
        return np.argsort(self.codes, kind="stable")

    @property
    def starts(self) -> Ints:
        """Where each group begins in `order`."""
        return np.cumsum(self.sizes) - self.sizes


def as_matrix(values: ArrayLike, name: str, nan_policy: NanPolicy = "raise") -> Floats:
    """Return a finite float matrix with one row per observation."""
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
    try:
        matrix = np.asarray(values)
    except ValueError as error:
        raise SampleError(f"{name} must have rows of equal length: {error}") from None
    if matrix.ndim == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2 or matrix.size == 0:
        raise SampleError(f"{name} must be observations x variables, not of shape {matrix.shape}.")
    _check_size(name, *matrix.shape)
    if matrix.dtype.kind in "cmM":
        raise SampleError(f"{name} must hold real numbers, not {matrix.dtype}.")
    try:
        if matrix.dtype == object and hasattr(values, "to_numpy"):  # pandas' own missing value
            matrix = values.to_numpy(dtype=float, na_value=np.nan).reshape(matrix.shape)
        matrix = np.ascontiguousarray(matrix, dtype=float)
    except (TypeError, ValueError) as error:
        raise SampleError(f"{name} must hold numbers only: {error}") from None

    bad = np.isinf(matrix) if nan_policy == "omit" else ~np.isfinite(matrix)
    if bad.any():
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        raise SampleError(
            f"{name} holds {bad.sum()} NaN or infinite values, the first ({matrix[row, column]}) "
            f"at row {row}, column {column}. Drop those rows or columns."
        )
    return matrix


def check_no_empty_row(matrix: Floats) -> None:
    empty = np.isnan(matrix).all(axis=1)
    if empty.any():
        raise SampleError(
            f"Observation {empty.argmax()} has no value at all. Drop it.",
            code="empty_observation",
            rows=(int(empty.argmax()),),
        )


def _check_size(name: str, rows: int, columns: int) -> None:
    for count, limit, what in (
        (rows, MAX_OBSERVATIONS, "observations"),
        (columns, MAX_VARIABLES, "variables"),
        (rows * columns, MAX_VALUES, "values"),
    ):
        if count > limit:
            raise SampleError(
                f"{name} has {count:,} {what}; the limit is {limit:,}. Test a part at a time."
            )


def encode(values: Labels, n: int, name: str) -> tuple[tuple[Hashable, ...], Ints]:
    """Return the distinct labels, sorted where they can be, and each observation's number."""
    items: list[Any]
    try:
        if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "biufU":
            items = values.tolist()
        else:
            items = [_plain(value) for value in values]
        distinct = list(dict.fromkeys(items))
    except TypeError:
        raise SampleError(f"{name} must be a flat sequence of hashable labels.") from None
    if len(items) != n:
        raise SampleError(f"{name} has length {len(items)}, but there are {n} observations.")
    if any(_is_missing(label) for label in distinct):
        raise SampleError(f"{name} holds a missing label (None or NaN). Drop those observations.")
    with suppress(TypeError):
        distinct = sorted(distinct)
    number = {label: code for code, label in enumerate(distinct)}
    return tuple(distinct), np.fromiter(map(number.__getitem__, items), np.intp, n)


def number_as_seen(values: Labels | None, n: int, name: str) -> Ints:
    """Number the labels as they first appear, so that their names change nothing. None is all 0."""
    if values is None:
        return np.zeros(n, dtype=np.intp)
    return renumber(encode(values, n, name)[1])


def renumber(codes: Ints) -> Ints:
    """Number the distinct codes from 0, as they first appear."""
    _, first_seen, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first_seen))[inverse]


def _plain(label: Hashable) -> Hashable:
    return label.item() if isinstance(label, np.number | np.str_ | np.bool_) else label


def _is_missing(label: Any) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA has no truth value
        return True


def as_grouping(groups: Labels, n: int) -> Grouping:
    labels, codes = encode(groups, n, "groups")
    if len(labels) < 2:
        raise SampleError(f"There is only one group ({labels[0]!r}); a test needs at least two.")
    if len(labels) > MAX_GROUPS:
        raise SampleError(
            f"There are {len(labels):,} groups; the limit is {MAX_GROUPS}. Merge some."
        )
    sizes = np.bincount(codes)
    if sizes.min() < 2:
        raise SampleError(
            f"Group {labels[sizes.argmin()]!r} has only one observation; each group needs at "
            "least two. Drop it or merge it with another."
        )
    return Grouping(labels, codes, sizes)


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise SampleError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def check_share(name: str, value: float) -> None:
    if not isinstance(value, Real) or not 0 < value < 1:
        raise SampleError(f"{name} must lie strictly between 0 and 1, not {value!r}.")


def check_count(name: str, value: object, limit: int = MAX_RESAMPLES) -> None:
    if not isinstance(value, Integral) or not 1 <= int(value) <= limit:
        raise SampleError(f"{name} must be a whole number from 1 to {limit:,}, not {value!r}.")


def as_generator(rng: Seed) -> np.random.Generator:
    """Return a generator that can spawn child streams, which a legacy RandomState cannot."""
    if isinstance(rng, np.random.RandomState):
        rng = int(rng.randint(2**31))
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise SampleError(
            f"rng must be a whole number from 0, or a Generator, not {rng!r}."
        ) from None
