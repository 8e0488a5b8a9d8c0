"""Conformance checks for components of every kind. With pytest:

@pytest.mark.parametrize("check", checks("my-simulator"), ids=str)
def test_it_conforms(check):
    check()
"""

from fabcurve.testing._kit import Check, checks

__all__ = ["Check", "checks"]
