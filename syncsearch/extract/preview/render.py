"""Running the preview worker. Pixels and cells come back, so the caller decodes nothing of the file."""

import os
import subprocess

import msgspec

from syncsearch.extract.preview.request import LARGEST_SIDE, REPLY, Request
from syncsearch.extract.preview.worker import SECONDS
from syncsearch.extract.reading import DAMAGED
from syncsearch.models import Rendering, RenderingKind
from syncsearch.system.launch import CREATION_FLAGS, python_command


def render(data: bytes, request: Request, seconds: float = SECONDS) -> Rendering:
    """Returns the preview of a file, drawn by a new worker. Whatever is wrong with the file becomes its `problem`."""
    try:
        worker = subprocess.run(
            python_command("syncsearch.extract.preview.worker"),
            input=msgspec.json.encode(request) + b"\n" + data,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # a library's warnings may quote the file
            env={name: value for name, value in os.environ.items() if not name.startswith(("SYNCSEARCH_", "AWS_"))},
            timeout=seconds,
            start_new_session=True,
            creationflags=CREATION_FLAGS,
        )
        reply = msgspec.msgpack.decode(worker.stdout.partition(REPLY)[2], type=Rendering)
    except subprocess.TimeoutExpired:
        return Rendering(problem="It takes too long to draw.")
    except (msgspec.MsgspecError, UnicodeError):
        return Rendering(problem=DAMAGED)
    return reply if _has_consistent_size(reply) else Rendering(problem=DAMAGED)


def _has_consistent_size(reply: Rendering) -> bool:
    """Returns whether the pixels fit the stated size. The app hands both to native code, and the worker may lie."""
    if reply.kind in (RenderingKind.NOTHING, RenderingKind.TABLE):
        return not reply.pixels
    fits = all(0 < side <= LARGEST_SIDE + 1 for side in (reply.width, reply.height))
    return fits and len(reply.pixels) == 4 * reply.width * reply.height
