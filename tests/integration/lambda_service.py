"""Enough of Lambda to run the function here: the Invoke call, and the runtime API that awslambdaric polls."""

import json
import queue
import time
import uuid

from werkzeug import Request, Response

from tests.integration.loopback import lasting_wsgi_server

FUNCTION = "syncsearch-index"
PAYLOAD_LIMIT = 6 * 2**20


def invoke_api(run):
    """A WSGI application. `run` takes an event's bytes and gives (payload, whether the function failed)."""

    def refuse(status, kind):
        return Response(json.dumps({"message": kind}), status, {"x-amzn-ErrorType": kind})

    @Request.application
    def application(request):
        event = request.get_data()
        if request.path != f"/2015-03-31/functions/{FUNCTION}/invocations":
            return refuse(404, "ResourceNotFoundException")
        if len(event) > PAYLOAD_LIMIT:
            return refuse(413, "RequestTooLargeException")
        payload, failed = run(event)
        if len(payload) > PAYLOAD_LIMIT:
            payload, failed = b'{"errorType": "Function.ResponseSizeTooLarge"}', True
        return Response(payload, headers={"X-Amz-Function-Error": "Unhandled"} if failed else {})

    return application


def run_in_process(event):
    from syncsearch_lambda.handler import handle

    return json.dumps(handle(json.loads(event), None)).encode(), False


class RuntimeApi:
    def __init__(self):
        self._events = queue.Queue()
        self._outcomes = {}
        self.address = lasting_wsgi_server(Request.application(self._respond)).removeprefix("http://")

    def run(self, event):
        invocation = str(uuid.uuid4())
        self._outcomes[invocation] = queue.Queue()
        self._events.put((invocation, event))
        return self._outcomes[invocation].get(timeout=120)

    def _respond(self, request):
        *_, invocation, action = request.path.split("/")
        if action != "next":
            self._outcomes[invocation].put((request.get_data(), action == "error"))
            return Response(status=202)
        invocation, event = self._events.get()
        headers = {
            "Lambda-Runtime-Aws-Request-Id": invocation,
            "Lambda-Runtime-Deadline-Ms": str(int(time.time() + 120) * 1000),
            "Lambda-Runtime-Invoked-Function-Arn": f"arn:aws:lambda:us-east-1:123456789012:function:{FUNCTION}",
        }
        return Response(event, headers=headers, content_type="application/json")
