"""A file to write: all or nothing, and never over the input."""

import errno
import os
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TypeVar

from oddwalk.errors import OddwalkError

Part = TypeVar("Part")


def check_destination(path: Path, inputs: Sequence[Path]) -> None:
    """Refuse before the work starts what would fail, or destroy something, after it."""
    try:
        path.stat()
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise OddwalkError(
                f"{path} is a link that leads back to itself. Remove it, or write elsewhere."
            ) from None
    if path.is_dir():
        raise OddwalkError(f"{path} is a folder. Name a file to write.")
    if not path.parent.is_dir():
        raise OddwalkError(f"The folder {path.parent} does not exist. Create it, or write elsewhere.")
    if path.exists() and not path.is_file():
        raise OddwalkError(f"{path} is not a regular file. Name a file to write.")
    if any(
        path.resolve() == other.resolve() or (path.exists() and other.exists() and path.samefile(other))
        for other in inputs
    ):
        raise OddwalkError(f"Writing {path} would overwrite a file that this run uses. Choose another name.")


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A path to write, in a scratch folder, that replaces `path` only if the block succeeds."""
    path = Path(os.path.realpath(path))
    check_destination(path, [])
    with tempfile.TemporaryDirectory(prefix=".oddwalk-", dir=path.parent) as folder:
        draft = Path(folder, "draft")
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        if path.exists():
            _copy_access(path.stat(), draft)
        draft.replace(path)


@contextmanager
def standard_output() -> Iterator[IO[bytes]]:
    try:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise  # The reader has had enough, as `head` does, and the run ends quietly.
    except OSError as error:
        raise OddwalkError(
            f"Standard output got only part of the table ({error.strerror or error}). "
            "Check the free space, or name a file with -o, which is written whole or not at all."
        ) from None


def _copy_access(old: os.stat_result, draft: Path) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):  # Only a member may give a file to a group, and only root to an owner.
                os.chown(draft, owner, group)
        if draft.stat().st_gid != old.st_gid:  # Another group gets no more than everyone does.
            mode = mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    draft.chmod(mode)


def sent_to_disk(frames: Iterable[Part], stream: IO[bytes]) -> Iterator[Part]:
    """The disk takes each frame while the next is made, so that syncing at the end has little to wait for."""
    for frame in frames:
        yield frame
        if hasattr(os, "posix_fadvise"):
            with suppress(OSError):
                os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
