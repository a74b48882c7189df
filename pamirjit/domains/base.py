"""What all domains share: immutability, equality by content and a stable digest."""

import hashlib
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

GOLDEN = (5**0.5 - 1) / 2


class Shape:
    """An immutable value. Subclasses store their fields with ``self.__dict__.update``."""

    dim: int
    """The dimension of the domain itself."""
    space: int
    """The number of coordinates that the integrand is given."""

    def _content(self) -> tuple[Any, ...]:
        """The strings and arrays that tell this domain from any other of its class."""
        raise NotImplementedError

    @cached_property
    def fingerprint(self) -> str:
        """A hex digest of the domain, the same in every process and on every machine."""
        digest = hashlib.sha256(type(self).__name__.encode())
        for part in self._content():
            if isinstance(part, str):
                digest.update(repr(part).encode())
            else:
                digest.update(repr(np.shape(part)).encode())
                # Adding zero turns -0.0 into 0.0.
                digest.update(np.ascontiguousarray(np.add(part, 0.0), "<f8").tobytes())
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shape) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"cannot set {name!r}: a {type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"cannot delete {name!r}: a {type(self).__name__} is immutable")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come back from pickle and deepcopy writable.
        for name, value in state.items():
            self.__dict__[name] = frozen(value) if isinstance(value, np.ndarray) else value


def frozen(array: np.ndarray) -> np.ndarray:
    """Make an array that we own read-only."""
    array.setflags(write=False)
    return array


def generic_fractions(count: int) -> np.ndarray:
    """Distinct numbers in (0.2, 0.8), none a simple fraction or the mirror image of another."""
    return 0.2 + 0.6 * (np.arange(1, count + 1) * GOLDEN % 1)
