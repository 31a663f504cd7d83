"""One point of the model."""

from collections.abc import Iterator, Mapping
from typing import Any


class Hyperparameters(Mapping[str, Any]):
    """A number or an array for each name, which can also be read as an attribute."""

    def __init__(self, **values: Any) -> None:
        self._values = values

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(f"This model has no hyperparameter {name!r}.")
        return self._values[name]

    def __repr__(self) -> str:
        return f"Hyperparameters({', '.join(f'{name}={self[name]}' for name in self)})"

    def replaced(self, **values: Any) -> "Hyperparameters":
        return Hyperparameters(**self._values | values)

    @property
    def gamma(self) -> float:
        return self.zeta / self.mu
