"""Reading text in any common encoding, unpacking archives, and writing without losing what was there."""

import codecs
import csv
import io
import os
import re
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from symbn import limits
from symbn.errors import InputError, ParseError, SymbnError, printable, quote, require_type

PathLike = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVE_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: PathLike, limit: int = limits.FILE_BYTES) -> str:
    """The file's text, with `\\n` line ends and no byte-order mark."""
    return decode(read_bytes(path, limit), quote(path, 200))


def read_bytes(path: PathLike, limit: int = limits.FILE_BYTES) -> bytes:
    name = quote(path, 200)
    try:
        with open(os.fspath(path), "rb") as stream:
            data = stream.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {name}. Check the path.") from None
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot read {name}: {getattr(error, 'strerror', error)}.") from None
    limits.require(len(data), limit, f"The size of {name} in bytes, as far as it was read,")
    return data


def is_archive(content: str | bytes) -> bool:
    return isinstance(content, bytes) and content.startswith(_ARCHIVE_MARKS)


def unpack(data: bytes, name: str, is_wanted: Callable[[str], bool]) -> dict[str, bytes]:
    """The wanted entries of a zip archive, by name. Unpacked, it may be as large as any other file."""
    import zipfile
    import zlib

    what = f"The unpacked size of {name} in bytes"
    entries: dict[str, bytes] = {}
    size = 0
    place = name
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.require(sum(entry.file_size for entry in archive.infolist()), limits.FILE_BYTES, what)
            for entry in (each for each in archive.infolist() if is_wanted(each.filename) and not each.is_dir()):
                place = f"{name}, entry {quote(entry.filename, 100)},"
                if entry.filename in entries:
                    raise ParseError(f"{place} stands twice in the archive. Keep one.")
                # Python unpacks the other methods with no bound on the size.
                if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise ParseError(f"{place} is encrypted, or packed by an unusual method. Unpack it first.")
                # The size that is written down may be false, so it is what comes out that counts.
                entry.file_size = 2 * limits.FILE_BYTES
                with archive.open(entry) as stream:
                    entries[entry.filename] = stream.read(limits.FILE_BYTES - size + 1)
                size += len(entries[entry.filename])
                limits.require(size, limits.FILE_BYTES, f"{what}, as far as it was read,")
    except SymbnError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OverflowError, ValueError) as error:
        cause = printable(str(error))[:100] or "it ends too soon"
        raise ParseError(f"{place} is damaged: its binary data cannot be unpacked ({cause}). Save it again.") from None
    return entries


def decode(data: bytes, name: str) -> str:
    """The bytes as text with `\\n` line ends and no byte-order mark. Errors cite `name`."""
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding).rstrip("\x1a")
        except (UnicodeError, LookupError):
            continue
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        if not (control := _CONTROL.search(text)):
            return text
        if len(_CONTROL.findall(text[:4096])) * 50 < len(text[:4096]):
            line = text.count("\n", 0, control.start()) + 1
            raise ParseError(f"{name}, line {line}: the control character {quote(control[0])} is not text. Remove it.")
    if not _CONTROL.search(data.decode("latin-1")):
        raise ParseError(f"{name} is not in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
    raise ParseError(f"{name} is a binary file, not text. Unpack it, or export it as text.")


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return [encoding]
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']((?:iso|windows|cp|latin)[\w-]+)", head, re.I)
    return ["utf-8", *([declared[1].decode()] if declared else []), "cp1252"]


def require_path(path: object) -> None:
    require_type(path, (str, os.PathLike), "A path", "a string or a Path")


def check_target(path: PathLike, overwrite: bool) -> None:
    """Raise InputError if `path` could not be written, so that a long computation fails before it starts."""
    require_path(path)
    with _writing(path) as draft_beside:
        draft_beside(_target(path, overwrite)).write_bytes(b"\n")


def check_folder(folder: PathLike, names: Iterable[str], overwrite: bool) -> None:
    """Raise InputError if files of those names could not be written in the folder, which need not exist yet."""
    require_path(folder)
    with _writing(folder) as draft_beside:
        upwards = (Path(folder), *Path(folder).absolute().parents)
        nearest = next(each for each in upwards if each.exists() or each.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"{quote(nearest, 200)} is a file, and a folder is needed.")
        draft_beside(nearest / "_").write_bytes(b"\n")
    for name in names if nearest == Path(folder) else ():
        check_target(Path(folder, name), overwrite)


def write_atomically(path: PathLike, content: str | bytes, *, overwrite: bool) -> None:
    """Write the whole file or nothing."""
    with _writing(path) as draft_beside:
        target = _target(path, overwrite)
        os.replace(_filled(draft_beside(target), content), target)


def write_together(
    folder: PathLike, contents: Mapping[str, str | bytes], *, overwrite: bool, outdated: Iterable[str] = ()
) -> None:
    """Write all these files into a folder and remove the `outdated` ones, or else leave every file as it was."""
    with _writing(folder) as draft_beside, ExitStack() as undo:
        Path(folder).mkdir(parents=True, exist_ok=True)
        targets = {name: _target(Path(folder, name), overwrite) for name in contents}
        drafts = {target: _filled(draft_beside(target), contents[name]) for name, target in targets.items()}
        for old in (*drafts, *(Path(folder, name) for name in outdated if name not in contents)):
            if old.is_file():
                kept = draft_beside(old)
                undo.callback(_put_back, kept, old)
                os.replace(old, kept)
        for target, draft in drafts.items():
            os.replace(draft, target)
            undo.callback(target.unlink)
        undo.pop_all()


def _put_back(kept: Path, old: Path) -> None:
    if kept.exists():
        os.replace(kept, old)


def _target(path: PathLike, overwrite: bool) -> Path:
    """The file to replace, past any links."""
    if not overwrite and os.path.lexists(path):
        raise InputError(f"{quote(path, 200)} exists. Choose another name, or pass `overwrite=True`.")
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {quote(path, 200)}: there is no such folder.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {quote(path, 200)}: it is not an ordinary file.")
    return target


def _filled(draft: Path, content: str | bytes) -> Path:
    with open(draft, "xb") as stream:
        stream.write(content.encode(errors="replace") if isinstance(content, str) else content)
        stream.flush()
        os.fsync(stream.fileno())
    return draft


@contextmanager
def _writing(path: PathLike) -> Iterator[Callable[[Path], Path]]:
    """A source of fresh names beside a target, which are removed at the end. An error is blamed on `path`."""

    def draft_beside(target: Path) -> Path:
        draft = target.parent / f".symbn-{secrets.token_hex(6)}.tmp"
        cleanup.callback(draft.unlink, missing_ok=True)
        return draft

    try:
        with ExitStack() as cleanup:
            yield draft_beside
    except OSError as error:
        raise InputError(f"Cannot write {quote(path, 200)}: {error.strerror}.") from None


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """A table as CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def as_text(value: str) -> str:
        shown = printable(value)
        return "'" + shown if shown.lstrip().startswith(("=", "+", "-", "@")) else shown

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([as_text(value) if isinstance(value, str) else value for value in row] for row in rows)
    return text.getvalue()
