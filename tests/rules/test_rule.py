import pickle
import re

import numpy as np
import pytest

from pamirjit.rules import pair, paper

ARRAYS = ("nodes", "weights", "nodes_low", "weights_low")


def milne(shape="box"):
    return pair(shape, ([0.25, 0.5, 0.75], [2 / 3, -1 / 3, 2 / 3]), ([0.5], [1]))


def test_a_rule_cannot_be_changed():
    rule = paper("box", 2, 5)
    for name in ARRAYS:
        with pytest.raises(ValueError, match="read-only"):
            getattr(rule, name)[0] = 0
    for name in ("order", "nodes", "amplification"):
        with pytest.raises(AttributeError):
            setattr(rule, name, 0)
    with pytest.raises(TypeError):
        rule.parameters["lam"] = ()


def test_rules_are_told_apart_by_identity_and_fingerprints_by_content():
    first, second = milne(), milne()
    assert len({first, second, first}) == 2
    assert first.fingerprint == second.fingerprint != milne("simplex").fingerprint
    assert re.fullmatch("[0-9a-f]{64}", first.fingerprint)


@pytest.mark.parametrize("rule", [milne(), paper("simplex", 2, 5)], ids=["pair", "paper"])
def test_a_rule_survives_pickling(rule):
    copy = pickle.loads(pickle.dumps(rule))
    assert copy.fingerprint == rule.fingerprint
    for name in ARRAYS:
        assert np.array_equal(getattr(copy, name), getattr(rule, name))
        assert not getattr(copy, name).flags.writeable


def test_amplification_and_repr():
    assert milne().amplification == pytest.approx(5 / 3)
    assert repr(milne()) == "<Rule 'pair': 1-D box, 3 points, amplification 1.67>"
    assert "2-D simplex, order 7, 70 points" in repr(paper("simplex", 2, 7))
