"""The cache of compiled code."""

import json
import os
import subprocess
import sys

import pytest

FILES = {
    "figures": "from typing import NamedTuple\nGAIN = 2.0\nclass Pair(NamedTuple):\n    a: float\n    b: float\n",
    "inner": "from hpl_ros.common.compiled import compiled\nfrom figures import GAIN\n"
    "@compiled\ndef gained(x):\n    'Doc.'\n    return GAIN * x\n@compiled\ndef first(pair):\n    return pair.a\n",
    "outer": "from hpl_ros.common.compiled import compiled\nfrom inner import gained\n"
    "@compiled\ndef summed(x):\n    return sum([gained(x) + 1 for _ in range(2)])\n",
}
PROGRAM = """
import json, figures, inner, outer
values = [outer.summed(1.0), inner.first(figures.Pair(a=1.0, b=2.0))]
functions = [inner.gained, inner.first, outer.summed]
print(json.dumps([values, [function.__name__ for function in functions if function.stats.cache_misses]]))
"""


@pytest.mark.slow
def test_an_edit_compiles_all_that_it_touches_and_nothing_else(tmp_path):
    files = dict(FILES)

    def after(name="outer", old="", new=""):
        assert old in files[name]
        files[name] = files[name].replace(old, new)
        for module, text in files.items():
            (tmp_path / f"{module}.py").write_text(text)
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
        return json.loads(subprocess.check_output([sys.executable, "-B", "-c", PROGRAM], cwd=tmp_path, env=environment))

    assert after() == [[6, 1], ["gained", "first", "summed"]]
    assert after("inner", "'Doc.'", "'Other words.'\n    # and a comment") == [[6, 1], []]
    assert after("figures", "2.0", "3.0") == [[8, 1], ["gained", "summed"]]
    assert after("outer", "+ 1", "+ 2") == [[10, 1], ["summed"]]
    assert after("figures", "a: float\n    b: float", "b: float\n    a: float") == [[10, 1], ["first"]]
