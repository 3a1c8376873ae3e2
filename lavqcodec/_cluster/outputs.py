"""The tasks that write one output. Each may be run again, even while it is still running somewhere else."""

import errno
import os
from collections.abc import Iterator

from lavqcodec._cluster.places import Place, Workshop, digest
from lavqcodec._cluster.work import Span, Work


def prepare(work: Work, spans: list[Span], target: Place, force: bool) -> bool:
    """Make ready to write `target`, or return False if an earlier run has finished it."""
    if target.exists():
        if target.is_local and os.path.islink(target.path):
            raise FileExistsError(errno.EEXIST, "it is a link, so it is not replaced", str(target))
        written, read = target.stamp().modified, work.stamp.modified
        if target.is_local and work.source.is_local and os.path.samefile(target.path, work.source.path):
            raise FileExistsError(errno.EEXIST, "the output is the same file as the input", str(target))
        if not force:
            # A copied time may have been rounded down to what the target's file system can hold.
            older = written is not None and read is not None and written < read and written != int(read)
            if older or not work.could_have_made(target, spans):
                reason = "it exists, and is not the finished output of this input: force (-f) overwrites it"
                raise FileExistsError(errno.EEXIST, reason, str(target))
            return False
    Workshop(target).create()
    return True


def _part(work: Work, span: Span, target: Place) -> Place:
    """Its name covers all that its bytes depend on, so a part left by a run on other terms is never used."""
    return Workshop(target).folder.child(digest(str(work.source), work.stamp, work.recipe(), span))


def write_part(work: Work, span: Span, target: Place) -> None:
    if not (part := _part(work, span, target)).exists():
        Workshop(target).write(part, work.pieces(span))


def write_whole(work: Work, spans: list[Span], target: Place) -> None:
    """Join the parts. A span that has none is coded here."""

    def pieces() -> Iterator[bytes | memoryview]:
        for span in spans:
            part = _part(work, span, target)
            yield from part.chunks(0, part.stamp().size) if part.exists() else work.pieces(span)
        if work.source.stamp() != work.stamp:
            raise work.source.changed()

    Workshop(target).write(target, pieces(), like=work.source)


def tidy(target: Place) -> None:
    Workshop(target).remove()


def size_of(target: Place) -> int:
    return target.stamp().size
