"""Running the preview worker. Pixels and cells come back, so the caller decodes nothing of the file."""

import subprocess

import msgspec

from syncsearch.extract.preview.request import LARGEST_SIDE, REPLY, Request
from syncsearch.extract.preview.worker import SECONDS
from syncsearch.extract.reading import DAMAGED
from syncsearch.extract.spawning import kill_worker, start_worker
from syncsearch.models import Rendering, RenderingKind


def render(data: bytes, request: Request, seconds: float = SECONDS) -> Rendering:
    """Returns the preview of a file, drawn by a new worker. Whatever is wrong with the file becomes its `problem`."""
    with start_worker("syncsearch.extract.preview.worker") as worker:
        try:
            output, _ = worker.communicate(msgspec.json.encode(request) + b"\n" + data, seconds)
        except subprocess.TimeoutExpired:
            return Rendering(problem="It takes too long to draw.")
        finally:
            kill_worker(worker)
    try:
        reply = msgspec.msgpack.decode(output.partition(REPLY)[2], type=Rendering)
    except (msgspec.MsgspecError, UnicodeError):
        return Rendering(problem=DAMAGED)
    return reply if _has_consistent_size(reply) else Rendering(problem=DAMAGED)


def _has_consistent_size(reply: Rendering) -> bool:
    """Returns whether the pixels fit the stated size. The app hands both to native code, and the worker may lie."""
    if reply.kind in (RenderingKind.NOTHING, RenderingKind.TABLE):
        return not reply.pixels
    fits = all(0 < side <= LARGEST_SIDE + 1 for side in (reply.width, reply.height))
    return fits and len(reply.pixels) == 4 * reply.width * reply.height
