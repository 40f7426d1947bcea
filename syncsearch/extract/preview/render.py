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
    """Whatever is wrong with the file becomes the result's `problem`."""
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
    return reply if _is_sound(reply) else Rendering(problem=DAMAGED)


def _is_sound(reply: Rendering) -> bool:
    """A host hands these numbers to native code, and the worker has read a hostile file."""
    if reply.kind in (RenderingKind.NOTHING, RenderingKind.TABLE):
        return not reply.pixels
    fits = all(0 < side <= LARGEST_SIDE + 1 for side in (reply.width, reply.height))
    return fits and len(reply.pixels) == 4 * reply.width * reply.height
