"""Finds declared names, also where an editor has respelled a mention of one invisibly."""

from collections.abc import Iterable


class Numbering(dict[str, int]):
    """Names and their numbers. Indexing also takes a name that differs from exactly one of them
    only in how its accents are composed, or in the kind of its spaces."""

    _alike: dict[str, int | None] | None = None  # made at the first miss, when all names are there

    @classmethod
    def of(cls, names: Iterable[str]) -> "Numbering":
        return cls({name: number for number, name in enumerate(names)})

    def __missing__(self, name: str) -> int:
        if self._alike is None:
            self._alike = {}
            for declared, own in self.items():
                key = _appearance(declared)
                self._alike[key] = None if key in self._alike else own
        number = self._alike.get(_appearance(name))
        if number is None:
            raise KeyError(name)
        return number


def _appearance(name: str) -> str:
    from unicodedata import normalize

    return " ".join(normalize("NFC", name).split())
