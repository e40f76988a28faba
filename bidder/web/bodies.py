"""Request bodies: how large one may be, and how many are held and worked on at once."""

from collections.abc import Callable

from anyio import CapacityLimiter, fail_after, to_thread
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from bidder.messages import MAX_BODY_BYTES

LARGE_BYTES = 2**19
# Large bodies leave the rest of the room to small ones, so that a backfill stops no live feed.
HELD_BYTES, HELD_LARGE_BYTES = 192 * 2**20, 128 * 2**20
LARGE_AT_ONCE, SMALL_AT_ONCE = 1, 32  # Working on a body takes several times its size.
SILENT_SECONDS = 30.0


class Bodies:
    """The work has threads of its own, so posts that wait for the database delay no bid."""

    def __init__(self) -> None:
        self._held = 0
        self._large, self._small = CapacityLimiter(LARGE_AT_ONCE), CapacityLimiter(SMALL_AT_ONCE)

    async def answer(self, request: Request, work: Callable[[bytes], Response]) -> Response:
        """Read the body, wait for a turn, and call `work` with it in a thread."""
        parts: list[bytes] = []
        try:
            size = await self._read(request, parts)
            limiter = self._large if size > LARGE_BYTES else self._small
            return await to_thread.run_sync(lambda: work(b"".join(parts)), limiter=limiter)
        finally:
            self._drop(parts)

    async def _read(self, request: Request, parts: list[bytes]) -> int:
        """A body with no room is still read to its end, or its sender might miss the answer."""
        size, has_room, stream = 0, True, request.stream()
        _check_size(int(request.headers.get("content-length", 0)))
        while True:
            try:
                with fail_after(SILENT_SECONDS):
                    part = await anext(stream, None)
            except TimeoutError:
                reason = f"the body stopped coming for {SILENT_SECONDS:g} s; send it again"
                raise HTTPException(408, reason) from None
            if part is None:
                break
            _check_size(size := size + len(part))
            room = HELD_LARGE_BYTES if size > LARGE_BYTES else HELD_BYTES
            has_room &= not part or self._held + len(part) <= room
            if has_room:
                parts.append(part)
                self._held += len(part)
            else:
                self._drop(parts)
        if not has_room:
            raise HTTPException(503, "try again: too many posts are waiting", {"Retry-After": "2"})
        return size

    def _drop(self, parts: list[bytes]) -> None:
        self._held -= sum(map(len, parts))
        parts.clear()


def _check_size(size: int) -> None:
    if size > MAX_BODY_BYTES:
        raise HTTPException(413, f"the body is over {MAX_BODY_BYTES} bytes; send smaller batches")
