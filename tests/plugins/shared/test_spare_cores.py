import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fabcurve_plugins.shared.spare_cores import in_parts, lend


@given(st.integers(1, 200), st.integers(1, 40), st.integers(1, 20))
def test_the_parts_cover_all_once(count, multiple, cores):
    parts = []
    with lend(cores):
        in_parts(lambda start, stop: parts.append(range(start, stop)), count, multiple)
    assert sorted(place for part in parts for place in part) == list(range(count))
    assert len(parts) <= cores
    assert all(part.start % multiple == 0 for part in parts)


def test_only_lent_cores_are_used():
    threads = []
    in_parts(lambda *_: threads.append(threading.current_thread()), 100, 1)
    assert threads == [threading.current_thread()]


def test_an_error_in_another_thread_is_raised():
    with lend(2), pytest.raises(ZeroDivisionError):
        in_parts(lambda start, _: 1 / (1 - start), 2, 1)
