"""Pickles are kept for years, so they name public paths only."""

import copyreg
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform

from pydantic import BaseModel, Field

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

ClassT = TypeVar("ClassT", bound=type)


def exported_by(package: str) -> Callable[[ClassT], ClassT]:
    """Make a class of a private module go by the public `package` that exports it."""

    def rename(kind: ClassT) -> ClassT:
        kind.__module__ = package
        return kind

    return rename


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(Field,))
class ModelType(ModelMetaclass):
    """Lets `Pproc[Marks]` be pickled as the way to make it, since no module has that name."""


def _reduce_class(model: Any) -> str | tuple[Any, ...]:
    generic = model.__pydantic_generic_metadata__
    if generic["origin"] is None:
        return str(model.__qualname__)
    return operator.getitem, (generic["origin"], generic["args"])


copyreg.pickle(ModelType, _reduce_class)
