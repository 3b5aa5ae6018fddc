"""Type aliases shared by the engine."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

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
