"""Pairs of integration rules for boxes and simplices: the paper's, higher orders, or your own."""

from pamirjit.rules.catalogue import alternative, paper, point_count
from pamirjit.rules.custom import pair
from pamirjit.rules.rule import Rule

__all__ = ["Rule", "alternative", "pair", "paper", "point_count"]
