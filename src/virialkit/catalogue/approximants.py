"""The approximants that the source papers name, built afresh from Clisby and McCoy's
coefficients."""

from virialkit import literature
from virialkit.approximants import Approximant, Asymptotic, BranchPoint, Pade, Rescaled, Resummed
from virialkit.catalogue.hard_cores import DISK_FREEZING, SPHERE_FREEZING
from virialkit.catalogue.registry import register

_SANTOS, _TIAN = "SantosLopezDeHaro2009", "TianGuiMulero2010"
_CLISBY, _KHANPOUR = "ClisbyMcCoy2006", "KhanpourParsafar2007"


def _enter(name: str, dim: int, method: Approximant, source: str, summary: str) -> None:
    def create() -> Resummed:
        fitted = 0.0, DISK_FREEZING if dim == 2 else SPHERE_FREEZING
        model = Resummed(literature.virial("clisby-mccoy-2006", dim), method)
        return model.cited(name, list(dict.fromkeys([source, _CLISBY])), fitted)

    register(name, summary)(create)


for _shape, _dim in (("disk", 2), ("sphere", 3)):
    _enter(
        f"branch-point-{_shape}",
        _dim,
        BranchPoint(),
        _SANTOS,
        "Branch-point approximant of B2..B7.",
    )
    _enter(f"rescaled-{_shape}", _dim, Rescaled(6), _SANTOS, "Rescaled virial expansion of B2..B7.")
    _enter(f"pade-33-{_shape}", _dim, Pade(3, 3), _SANTOS, "Padé [3/3] of B2..B7.")
_enter("clisby-mccoy-45", 2, Pade(4, 5), _CLISBY, "Padé [4/5] of B2..B10.")
_enter("clisby-mccoy-54", 2, Pade(5, 4), _CLISBY, "Padé [5/4] of B2..B10.")
_enter(
    "tian-2010", 2, Asymptotic(-4, 4), _TIAN, "Asymptotic expansion (-4, 4), the paper's choice."
)
_enter("tian-2010-52", 2, Asymptotic(-5, 2), _TIAN, "Asymptotic expansion (-5, 2).")
_enter("tian-2010-62", 2, Asymptotic(-6, 2), _TIAN, "Asymptotic expansion (-6, 2).")
_enter(
    "tian-2010-fitted-25",
    2,
    Asymptotic(-2, 5, 0.9073),
    _TIAN,
    "(-2, 5) with b = 0.9073 from simulation.",
)
_enter(
    "tian-2010-fitted-08",
    2,
    Asymptotic(0, 8, 1.0017),
    _TIAN,
    "(0, 8) with b = 1.0017 from simulation.",
)
_enter("khanpour-parsafar-1", 2, Asymptotic(0, 3, 1.1), _KHANPOUR, "KP1: (0, 3) with b = 1.1.")
_enter(
    "khanpour-parsafar-2", 2, Asymptotic(0, 3, 1.1363), _KHANPOUR, "KP2: (0, 3) with b = 1.1363."
)
