"""An open index, as a mapping."""

from __future__ import annotations

import copy
import os
from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cbg import _columns, _native
from cbg._errors import Error, ReplacedError
from cbg._options import AnyPath, ReadOptions

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

DEFAULTS: ReadOptions = {
    "text": False,
    "check_pages": True,
    "access": "random",
    "preload": "nothing",
    "lock_in_memory": False,
    "huge_pages": False,
}


class Index(_native.QuickIndex, Mapping[Any, Any]):
    """An index that is open for reading, from `cbg.open`.

    Threads and forked processes may share it. It pickles as its path, and a copy raises
    ReplacedError when it is used if the file no longer holds the same records.

    The values of a set are None.
    """

    def __init__(
        self, path: AnyPath, *, follow: bool = False, **options: Unpack[ReadOptions]
    ) -> None:
        for name in options.keys() - DEFAULTS.keys():
            raise TypeError(f"there is no option {name!r} for reading an index")
        path = os.fsdecode(path)
        self._open(path, follow=follow, **(DEFAULTS | options))
        # A follower goes wherever a link comes to point; any other handle stays with its file.
        self._path = str(Path(path).absolute()) if follow else os.path.realpath(path)
        self._options = options
        self._follow = follow
        self._known_digest: int | None = None

    @property
    def path(self) -> str:
        """The file's absolute path."""
        return self._path

    def get_many(self, keys: Any, default: Any = None) -> Any:
        """The value of each key, in order. The lookups run without the GIL.

        A column of NumPy, Arrow, pandas or polars gives one of the same library, and any other
        iterable gives a list. An absent or null key gives `default`, or else a null.

        NumPy's numbers have no null, so there an absent key is a KeyError unless there is a
        default or the keys are a masked array. For rows, the default is a row or one number.
        """
        return _columns.get_many(self._get_many, keys, default)

    def contains_many(self, keys: Any) -> Any:
        """Whether each key is there, as the kind of column that `get_many` gives.

        A null key gives False.
        """
        return _columns.contains_many(self._contains_many, keys)

    def __iter__(self) -> Iterator[Any]:
        return self._iterate("keys")

    def values(self) -> ValuesView[Any]:
        """A view of the values: the first of each key, in no set order."""
        return _Values(self)

    def items(self) -> ItemsView[Any, Any]:
        """A view of the keys, each with its first value, in no set order."""
        return _Items(self)

    def records(self) -> Iterator[tuple[Any, Any]]:
        """Every key with each of its values. Differs from `items` only if a key has several."""
        return self._iterate("records")

    def info(self, *, stats: bool = False) -> dict[str, Any]:
        """The index's parameters and sizes, by the names of `cbg info --json`.

        With `stats`, the whole table is read to count how well its keys are placed.
        """
        return self._info(stats)

    def close(self) -> None:
        """Lets the file go, once the calls and iterators that are under way have ended."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        if self.closed:
            raise ValueError("the index is closed")
        if self._known_digest is None and not self._follow:
            self._known_digest = self._digest()
        return _reopen, (self._path, self._options, self._known_digest)

    def __repr__(self) -> str:
        return f"<{'closed ' * self.closed}cbg.{type(self).__name__} {self._path!r}>"


def _reopen(path: str, options: ReadOptions, digest: int | None) -> Index:
    """Unpickles an index, which follows its path if there is no digest.

    A failure waits for the first use: raised here, it would end a pool's worker before its task
    began, and the pool would wait for that task for ever.
    """
    index = Index.__new__(Index)
    try:
        Index.__init__(index, path, follow=digest is None, **options)
        if digest is not None and index._digest() != digest:
            raise ReplacedError(
                f"{path}: the index has changed or been replaced since this handle was opened; "
                "open it again, or with follow=True to read whatever is there"
            )
    except (OSError, Error) as error:
        index._fail(partial(copy.copy, error.with_traceback(None)))
    index._path, index._options = path, options
    index._follow, index._known_digest = digest is None, digest
    return index


class _Values(ValuesView[Any]):
    _mapping: Index

    def __iter__(self) -> Iterator[Any]:
        return self._mapping._iterate("values")


class _Items(ItemsView[Any, Any]):
    _mapping: Index

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return self._mapping._iterate("items")
