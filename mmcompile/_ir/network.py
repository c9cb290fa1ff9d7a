"""Variables, and the network that frontends make."""

from dataclasses import dataclass
from functools import cached_property

from mmcompile._errors import QuestionError, did_you_mean
from mmcompile._ir.factor import Factor


@dataclass(frozen=True, slots=True)
class Variable:
    """A named variable with named states. `position` and `properties` only pass through to writers."""

    name: str
    states: tuple[str, ...]
    position: tuple[float, float] | None = None
    properties: tuple[tuple[str, str], ...] = ()

    def _state(self, name: str) -> int:
        try:
            return self.states.index(name)
        except ValueError:
            hint = did_you_mean(name, self.states)
            raise QuestionError(f"variable {self.name!r} has no state {name!r}{hint}") from None


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A Bayesian or Markov network: the product of its factors. Make one with `mmcompile.read`."""

    variables: tuple[Variable, ...]
    _factors: tuple[Factor, ...]
    name: str = ""
    properties: tuple[tuple[str, str], ...] = ()

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.variables)} variables, {len(self._factors)} factors>"

    @cached_property
    def _sizes(self) -> tuple[int, ...]:
        return tuple(len(variable.states) for variable in self.variables)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {variable.name: number for number, variable in enumerate(self.variables)}

    @cached_property
    def _is_bayesian(self) -> bool:
        """Whether the factors are one CPT per variable. Frontends refuse cycles."""
        children = {factor.scope[-1] for factor in self._factors if factor.is_cpt}
        return len(children) == len(self._factors) == len(self.variables)

    def _number(self, name: str) -> int:
        try:
            return self._numbers[name]
        except KeyError:
            raise QuestionError(f"unknown variable {name!r}{did_you_mean(name, self._numbers)}") from None
