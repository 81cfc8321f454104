"""Atomic writing: a file is written completely or not at all."""

import os
import secrets
import shutil
from pathlib import Path

from ..errors import GeowbError


def target_path(path: str | os.PathLike[str]) -> Path:
    """Return the file that a user's `path` names."""
    if not isinstance(path, str | os.PathLike):
        raise GeowbError(f"path must be the name of the file to write, not a {type(path).__name__}.")
    return Path(path).expanduser()


def replace_file(path: str | os.PathLike[str], content: bytes) -> None:
    """Put `content` at `path` in one step, so that a failure or an interruption leaves any old file whole."""
    target = Path(os.path.realpath(target_path(path)))  # follow a symbolic link, so that it is not replaced
    if not target.parent.is_dir():
        raise GeowbError(f"Cannot write {path}: there is no folder {target.parent}. Make it first.")
    draft = target.parent / f".geowb-{secrets.token_hex(8)}.part"
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise GeowbError(f"Cannot write {path}: it is a folder or a protected file. Give another name.")
        try:
            with draft.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise GeowbError(
            f"Cannot write {path}: {error.strerror or error}. Any earlier file is unchanged. Check that there is "
            "room, that you may write there, and that no other program has it open."
        ) from error
