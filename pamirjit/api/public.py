"""The names that `pamirjit` offers."""

from pamirjit import rules
from pamirjit.api.comparison import CrossCheck
from pamirjit.api.cross_check import cross_check
from pamirjit.api.integrate import integrate
from pamirjit.api.many import integrate_many
from pamirjit.api.pamir import pamir
from pamirjit.api.result import IntegrationWarning, Level, Result
from pamirjit.api.scipy.cubature import cubature
from pamirjit.api.scipy.multiple import dblquad, nquad, tplquad
from pamirjit.api.scipy.single import quad
from pamirjit.domains import Ball, Box, Implicit, Iterated, KuhnTiling, Mesh, Regions, Simplex
from pamirjit.engine.interface import CheckpointError
from pamirjit.integrand import InterpretedWarning

__all__ = [
    "Ball",
    "Box",
    "CheckpointError",
    "CrossCheck",
    "Implicit",
    "IntegrationWarning",
    "InterpretedWarning",
    "Iterated",
    "KuhnTiling",
    "Level",
    "Mesh",
    "Regions",
    "Result",
    "Simplex",
    "cross_check",
    "cubature",
    "dblquad",
    "integrate",
    "integrate_many",
    "nquad",
    "pamir",
    "quad",
    "rules",
    "tplquad",
]
