"""Writes files so that a kill or a full disk never leaves half of a change."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path


def write_atomically(path: Path, text: str | bytes) -> None:
    """A reader sees the old file or the new one, whenever we are killed and however full the disk is."""
    with replacing(path) as partial:
        if isinstance(text, bytes):
            partial.write_bytes(text)
        else:
            partial.write_text(text, encoding="utf-8")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the place of `path` if the writing succeeds and is removed if not."""
    with partial_of(path) as partial:
        yield partial
        partial.replace(path)


@contextlib.contextmanager
def partial_of(path: Path) -> Iterator[Path]:
    """Give the path at which a new version of a file is written, and leave nothing there. Errors name the file."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        yield partial
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


@contextlib.contextmanager
def appending(path: Path) -> Iterator[Path]:
    """Give the path to append to. A failed append is undone, so that the next try does not follow half a row."""
    length = path.stat().st_size
    try:
        yield path
    except BaseException as error:
        os.truncate(path, length)
        if isinstance(error, OSError):
            error.filename = str(path)
        raise
