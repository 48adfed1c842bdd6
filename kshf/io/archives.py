"""Unpacking a zip archive without writing outside its folder."""

import shutil
import stat
import zipfile
import zlib
from pathlib import Path, PureWindowsPath

from kshf.errors import KshfError

_MOST_GROWTH = 100
"""Refuse a zip that unpacks to over 100 times its size: real sound compresses far less."""


def path_below(folder: Path, name: str) -> Path:
    """Return ``folder / name``. Raise for a name like ``../x`` that could leave the folder."""
    written = PureWindowsPath(name)  # Unlike Path, it splits at / and \ and recognises C:.
    if written.anchor or ".." in written.parts or ":" in name:
        raise KshfError(f"the file name {name} leads out of {folder}")
    return folder.joinpath(*written.parts)


def unzip(archive: Path, parent: Path) -> Path:
    """Unpack ``NAME.zip`` into ``parent/NAME``, without doubling a top folder of that name."""
    folder = parent / archive.stem
    try:
        with zipfile.ZipFile(archive) as zipped:
            members = [
                member
                for member in zipped.infolist()
                if not (member.is_dir() or member.filename.startswith("__MACOSX/"))
            ]
            _check(archive, members)
            has_top = all(member.filename.startswith(f"{folder.name}/") for member in members)
            paths = [path_below(parent if has_top else folder, m.filename) for m in members]
            for member, path in zip(members, paths, strict=True):
                path.parent.mkdir(parents=True, exist_ok=True)
                with zipped.open(member) as source, path.open("wb") as target:
                    shutil.copyfileobj(source, target)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, KshfError) as error:
        raise KshfError(f"{archive.name} cannot be unpacked: {error}") from error
    return folder


def _check(archive: Path, members: list[zipfile.ZipInfo]) -> None:
    if links := [m.filename for m in members if stat.S_ISLNK(m.external_attr >> 16)]:
        raise KshfError(f"{links[0]} is a symbolic link")
    size = sum(member.file_size for member in members)
    if size > _MOST_GROWTH * archive.stat().st_size:
        raise KshfError(f"it would grow more than {_MOST_GROWTH} times, to {size / 1e6:,.0f} MB")
