from pathlib import Path

import syncsearch
from tests.support.quick import QUICK, TESTS


def test_the_quick_tier_has_tests_for_every_package():
    packages = {each.parent.name for each in Path(syncsearch.__file__).parent.glob("*/__init__.py")}
    assert set(QUICK) == packages | {"syncsearch_gui", "syncsearch_lambda"}
    assert [each for patterns in QUICK.values() for each in patterns if not any(TESTS.glob(f"{each}.py"))] == []
