"""Files on any fsspec file system, and outputs that appear whole or not at all."""

import errno
import glob
import hashlib
import os
import posixpath
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple

from lavqcodec._extras import require
from lavqcodec._sizes import MIB
from lavqcodec._transfer import write_all

Name = str | os.PathLike[str]
StorageOptions = Mapping[str, Any] | None

_READ_BYTES = MIB
_PRIVATE_FOLDER = 0o700
_PASSWORD = re.compile(r"(://[^/:@]*):[^/]*@")


class Stamp(NamedTuple):
    """Enough to tell that a file has changed."""

    size: int
    modified: float | None  # not every file system knows


class Place(NamedTuple):
    """A path that means the same on every worker."""

    system: Any
    path: str
    host: str = ""  # where the file system has left it out of the path
    within: str = ""  # the rest of a chained URL, such as the archive that holds the file

    @property
    def is_local(self) -> bool:
        return isinstance(self.system, require("fsspec.implementations.local", "dask").LocalFileSystem)

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    def __str__(self) -> str:
        """No two files share it."""
        if self.is_local:
            return self.path
        return str(self.system.unstrip_protocol(self.path)).replace("://", f"://{self.host}", 1) + self.within

    def child(self, name: str) -> "Place":
        return self._replace(path=posixpath.join(self.path, name))

    def sibling(self, name: str) -> "Place":
        return self._replace(path=posixpath.join(posixpath.dirname(self.path), name))

    def exists(self) -> bool:
        self.system.invalidate_cache(self.path)  # other processes write here
        return os.path.lexists(self.path) if self.is_local else bool(self.system.exists(self.path))

    def stamp(self) -> Stamp:
        self.system.invalidate_cache(self.path)
        facts = self.system.info(self.path)
        if facts["type"] != "file" or facts["size"] is None:
            raise OSError(errno.EINVAL, "not an ordinary file of known size", str(self))
        try:
            return Stamp(facts["size"], self.system.modified(self.path).timestamp())
        except NotImplementedError:
            return Stamp(facts["size"], None)

    def open(self) -> BinaryIO:
        # Without a cache, since one that reads ahead would fetch megabytes for each few bytes of an index.
        file: BinaryIO = self.system.open(self.path, "rb", cache_type="none")
        return file

    def read(self, start: int, stop: int) -> bytes:
        content: bytes = self.system.cat_file(self.path, start=start, end=stop) if start < stop else b""
        if len(content) != stop - start:
            raise self.changed()
        return content

    def chunks(self, start: int, stop: int) -> Iterator[bytes]:
        return (self.read(at, min(at + _READ_BYTES, stop)) for at in range(start, stop, _READ_BYTES))

    def changed(self) -> OSError:
        return OSError(errno.ESTALE, "it changed while it was being read", str(self))


def place_of(name: Name, storage_options: StorageOptions) -> Place:
    system, path = require("fsspec.core", "dask").url_to_fs(os.fspath(name), **(storage_options or {}))
    links = [_PASSWORD.sub(r"\1@", link) for link in os.fspath(name).split("::")]
    while len(links) > 1 and links[0].removesuffix("://").isalpha():  # such as a cache, which names no file
        del links[0]
    # What stands between the protocol and the path that the file system kept, as in sftp://user@host:22/path.
    address = links[0].partition("://")[2].rstrip("/")
    host = address.removesuffix(path.rstrip("/")) if "/" in address and address.endswith(path.rstrip("/")) else ""
    return Place(system, path, host, "".join(f"::{link}" for link in links[1:]))


def find_places(
    names: Name | Iterable[Name], storage_options: StorageOptions, unwanted_suffix: str | None = None
) -> list[Place]:
    """Each file once. A pattern leaves out hidden files, as a shell does; one with no match stays, and will fail."""
    places = []
    for name in [names] if isinstance(names, str | os.PathLike) else names:
        place, found = place_of(name, storage_options), []
        if glob.has_magic(place.path) and not place.exists():
            found = [
                place._replace(path=path)
                for path, facts in sorted(place.system.glob(place.path, detail=True).items())
                if facts["type"] != "directory"
                and path.count("/.") <= place.path.count("/.")
                and not (unwanted_suffix and path.endswith(unwanted_suffix))
            ]
        places += found or [place]
    return list({str(place): place for place in places}.values())


def digest(*facts: object) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]


class Workshop:
    """The hidden folder beside an output, where its parts wait. A rerun finds it again by its name."""

    def __init__(self, target: Place) -> None:
        self.folder = target.sibling(f".lavq-{digest(target.name)}.partial")

    def create(self) -> None:
        self.folder.system.makedirs(self.folder.path, exist_ok=True)
        if self.folder.is_local:
            with suppress(OSError):
                os.chmod(self.folder.path, _PRIVATE_FOLDER)

    def remove(self) -> None:
        if self.folder.exists():
            self.folder.system.rm(self.folder.path, recursive=True)

    def write(self, target: Place, pieces: Iterable[bytes | memoryview], like: Place | None = None) -> None:
        """The scratch name is random, as Dask may run one task twice at once. `like` gives its mode and times."""
        scratch = self.folder.child(os.urandom(8).hex())
        try:
            with scratch.system.open(scratch.path, "wb") as file:
                for piece in pieces:
                    write_all(file, piece)
                if scratch.is_local:  # a rerun trusts whatever has its final name, even after a power cut
                    file.flush()
                    os.fsync(file.fileno())
            if like and like.is_local and scratch.is_local:
                with suppress(OSError):
                    shutil.copystat(like.path, scratch.path)
            scratch.system.mv(scratch.path, target.path)
        except Exception:
            with suppress(Exception):
                scratch.system.rm(scratch.path)
            raise
