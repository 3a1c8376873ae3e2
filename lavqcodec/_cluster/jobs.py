"""The steps that each file goes through. This side only hands out tasks: no file's content passes through it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, Literal, NamedTuple

import lavqcodec
from lavqcodec._cluster import outputs
from lavqcodec._cluster.places import Place
from lavqcodec._cluster.running import Job
from lavqcodec._cluster.work import Span, Work, decoding_of, encoding_of, verify_span
from lavqcodec._errors import LavqError
from lavqcodec._reading.terms import make_terms
from lavqcodec._sizes import MIB
from lavqcodec._streams.file import SUFFIX
from lavqcodec._streams.workers import thread_count
from lavqcodec._writing.head import Head
from lavqcodec._writing.plan import make_plan, names_own_fields

TASK_BYTES = 8 * MIB  # of content: smaller segments share a task

Opener = Callable[[Place], Work]


class Outcome(NamedTuple):
    """What became of one file.

    status: "skipped" means that an earlier run had finished it.
    size: the bytes in the target; from `verify`, the bytes of content, or None for a picture, a video or a model.
    """

    source: str
    target: str | None
    status: Literal["done", "skipped", "failed"]
    size: int | None = None
    error: Exception | None = None


def encoder_for(options: dict[str, Any]) -> Opener:
    """Layout and model files are read here, so the workers do not need them."""
    thread_count(options.pop("threads", 1))  # it changes no byte, and the cluster has threads of its own
    if not names_own_fields(options):
        return partial(encoding_of, plan=make_plan(**options))
    primer = Head(options).exact_plan().primer
    return partial(encoding_of, plan=options | {"model": primer.pack() if primer else None})


def decoder_for(options: dict[str, Any]) -> Opener:
    return partial(decoding_of, terms=make_terms(**options))


def survey(opener: Opener, source: Place, task_bytes: int, version: str) -> tuple[Work, list[Span]]:
    if version != lavqcodec.__version__:
        raise RuntimeError(f"a worker has lavqcodec {lavqcodec.__version__}, and the client has {version}")
    work = opener(source)
    return work, work.spans(task_bytes)


def surveying(opener: Opener, source: Place) -> Job[tuple[Any, list[Span]]]:
    ((work, spans),) = yield [partial(survey, opener, source, TASK_BYTES, lavqcodec.__version__)]
    return work, spans


def verifying(opener: Opener, source: Place) -> Job[Outcome]:
    try:
        work, spans = yield from surveying(opener, source)
        sizes = yield [partial(verify_span, work, span) for span in spans]
    except Exception as error:  # a file system may raise anything
        return Outcome(str(source), None, "failed", error=error)
    return Outcome(str(source), None, "done", None if None in sizes else sum(sizes))


def _converting(opener: Opener, source: Place, target: Place, force: bool) -> Job[Outcome]:
    work, spans = yield from surveying(opener, source)
    (wanted,) = yield [partial(outputs.prepare, work, spans, target, force)]
    try:
        if wanted and len(spans) > 1:
            yield [partial(outputs.write_part, work, span, target) for span in spans]
        if wanted:
            yield [partial(outputs.write_whole, work, spans, target)]
    except Exception as error:
        # After any other failure, a rerun can use the parts that are done.
        if isinstance(error, LavqError) or len(spans) == 1:
            with suppress(Exception):
                yield [partial(outputs.tidy, target)]
        raise
    _, size = yield [partial(outputs.tidy, target), partial(outputs.size_of, target)]
    return Outcome(str(source), str(target), "done" if wanted else "skipped", size)


def _reporting(opener: Opener, source: Place, target: Place | Exception, force: bool) -> Job[Outcome]:
    if isinstance(target, Exception):
        return Outcome(str(source), None, "failed", error=target)
    try:
        return (yield from _converting(opener, source, target, force))
    except Exception as error:
        return Outcome(str(source), str(target), "failed", error=error)


def compressed_name(name: str, force: bool) -> str:
    if name.endswith(SUFFIX) and not force:
        raise ValueError(f"it already ends in {SUFFIX}: force (-f) compresses it again")
    return name + SUFFIX


def restored_name(name: str, force: bool) -> str:
    if not name.endswith(SUFFIX) or name == SUFFIX:
        raise ValueError(f"its name does not end in {SUFFIX}")
    return name.removesuffix(SUFFIX)


def targets_in(folder: Place | None, rename: Callable[[str, bool], str], force: bool) -> Callable[[Place], Place]:
    def target_of(source: Place) -> Place:
        name = rename(source.name, force)
        return folder.child(name) if folder else source.sibling(name)

    return target_of


def conversions(
    opener: Opener, sources: list[Place], target_of: Callable[[Place], Place], force: bool
) -> Iterator[Job[Outcome]]:
    """Raises ValueError at once if two outputs would have one name."""
    inputs, taken = set(map(str, sources)), set()
    targets: list[Place | Exception] = []
    for source in sources:
        try:
            target = target_of(source)
            if str(target) in inputs:
                raise ValueError(f"its output, {target}, is one of the inputs")
        except ValueError as error:
            targets.append(error)
            continue
        if str(target) in taken:
            raise ValueError(f"two of the files would have the same output, {target}")
        taken.add(str(target))
        targets.append(target)
    return (_reporting(opener, source, target, force) for source, target in zip(sources, targets, strict=True))
