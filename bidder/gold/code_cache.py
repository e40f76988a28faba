"""Where machine code is kept between runs. What is stale or damaged is compiled again."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.errors import NumbaError

log = logging.getLogger(__name__)


@cache
def folder(root: str) -> Path | None:
    """The folder for this version of the code, or None if it cannot be written.

    Numba notices edits to an entry point's own file only, not to the kernels that it calls. So the
    folder is named after them all, and Numba must never fall back to a folder of its own choice.
    """
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for part in ("gold", "rewards", "engine"):
        for path in sorted((package / part).rglob("*.py")):
            digest.update(path.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = Path(root or Path(home, "gold-bidder", "compiled"), digest.hexdigest()[:16])
    try:
        chosen.mkdir(parents=True, exist_ok=True)
        for each in (chosen, *chosen.glob("*/")):
            tempfile.TemporaryFile(dir=each).close()
    except OSError as error:
        log.warning(
            "Cannot write to %s (%s), so every start compiles. Set NUMBA_CACHE_DIR to a folder.",
            *(chosen, error.strerror),
        )
        return None
    return chosen


def checked(compile_: Callable[[Any], Any], kept_in: Path | None) -> Callable[[Any], Any]:
    """Guard Numba's `compile`, which loads from the cache and trusts what it finds."""
    if kept_in is None:
        return compile_

    def guarded(signature: Any) -> Any:
        _verify(kept_in)
        try:
            compiled = compile_(signature)
        except NumbaError:
            raise
        except Exception as error:  # A damaged pickle can raise anything.
            log.warning("Compiling again, as the code in %s is unusable: %r", kept_in, error)
            for path in kept_in.rglob("*.nb*"):
                with suppress(OSError):
                    path.unlink()
            compiled = compile_(signature)
        _verify(kept_in, just_written=True)  # by this process, or by another beside it
        return compiled

    return guarded


def _verify(kept_in: Path, just_written: bool = False) -> None:
    """Note the digest of new machine code, and delete any that has changed since."""
    for code in kept_in.rglob("*.nbc"):
        with suppress(OSError):
            noted = code.with_name(f"{code.name}.sha256")
            digest = hashlib.sha256(code.read_bytes()).hexdigest()
            before = noted.read_bytes() if noted.exists() else None
            if before == digest.encode():
                continue
            if before is None or just_written:
                partial = noted.with_suffix(f".{os.getpid()}")
                partial.write_text(digest)
                partial.replace(noted)
            else:
                code.unlink()
                noted.unlink()
