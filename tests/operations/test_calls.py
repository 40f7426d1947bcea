"""The session, the socket and the service meet in one declaration."""

import inspect

import pytest

from syncsearch.api.backend import calls_to
from syncsearch.operations.calls import METHODS, Calls
from syncsearch.operations.service import Service


@pytest.mark.parametrize("method", sorted(METHODS))
def test_the_service_carries_out_each_call_as_it_is_declared(method):
    # The type checker compares the types, but not the defaults, which the caller leaves out.
    assert inspect.signature(vars(Service)[method]) == inspect.signature(getattr(Calls, method))


def test_the_service_has_no_call_that_is_not_declared():
    assert {name for name in vars(Service) if not name.startswith("_")} == {*METHODS, "perform", "close"}


def test_an_argument_that_has_its_default_is_not_sent():
    sent = []

    class Backend:
        def call(self, method, returns, **parameters):
            sent.append((method, parameters))

    calls = calls_to(Backend(), None, None)
    calls.search("walrus", None, True, False, report=print)
    calls.configure(None, False, device=None, mirror=False, upload_limit=0)
    assert sent == [
        ("search", {"query": "walrus", "limit": None, "report": print}),
        ("configure", {"syncthing": False, "mirror": False, "upload_limit": 0}),
    ]
