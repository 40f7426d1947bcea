import itertools
import threading

import pytest

from syncsearch.store.parallel import in_parallel


def test_results_keep_their_order_when_later_items_finish_first():
    done = [threading.Event() for _ in range(5)]
    done[4].set()

    def after_the_next(number):
        assert done[number + 1].wait(60)
        done[number].set()
        return number

    assert list(in_parallel(after_the_next, range(4), workers=4)) == [0, 1, 2, 3]


def test_an_endless_input_is_read_only_a_little_ahead():
    source = itertools.count()
    results = in_parallel(str, source, workers=3)
    assert [next(results), next(results)] == ["0", "1"]
    results.close()
    assert next(source) <= 5


def test_an_error_comes_in_its_turn():
    results = in_parallel(lambda number: 6 // number, [3, 0, 1])
    assert next(results) == 2
    with pytest.raises(ZeroDivisionError):
        next(results)
