"""Models of which a campus has tens of thousands."""

from functools import lru_cache

from pydantic import BaseModel, ConfigDict


@lru_cache(maxsize=1024)
def _shared(fields: frozenset[str]) -> set[str]:
    return set(fields)


class Numerous(BaseModel):
    """pydantic gives each instance a set of the fields that it was given, which takes more room than their values."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    def model_post_init(self, context: object, /) -> None:
        object.__setattr__(self, "__pydantic_fields_set__", _shared(frozenset(self.__pydantic_fields_set__)))
