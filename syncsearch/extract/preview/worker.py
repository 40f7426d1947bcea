"""The program that renders one preview and ends, so that no file meets what another left behind."""

import os
import signal
import sys

import msgspec

from syncsearch.extract.confinement import confine
from syncsearch.extract.preview.request import REPLY, Request, kind_of
from syncsearch.extract.reading import DAMAGED, OUT_OF_MEMORY, Limits, UnreadableError
from syncsearch.models import Rendering, RenderingKind

SECONDS = 30


def main() -> None:
    reply = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library's stray output would corrupt the reply
    confine(Limits().memory)
    if sys.platform != "win32":
        signal.alarm(2 * SECONDS)  # in case the parent has gone
    request = msgspec.json.decode(sys.stdin.buffer.readline(), type=Request)
    with reply:
        reply.write(REPLY + msgspec.msgpack.encode(_render(sys.stdin.buffer.read(), request)))
    os._exit(0)


def _render(data: bytes, request: Request) -> Rendering:
    try:
        if (kind := kind_of(request.name)) is RenderingKind.TABLE:
            from syncsearch.extract.preview.tables import render_table

            return render_table(data, request)
        from syncsearch.extract.preview.pages import render_page, render_picture

        return render_page(data, request) if kind is RenderingKind.PAGE else render_picture(data, request)
    except UnreadableError as error:
        return Rendering(problem=str(error))
    except MemoryError:
        return Rendering(problem=OUT_OF_MEMORY)
    except Exception:  # libraries raise anything on bad input, and their messages may quote the file
        return Rendering(problem=DAMAGED)


if __name__ == "__main__":
    main()
