"""The functions of R's LCCR and BBRecapture, under their own names, on this library's engine."""

from .estimation import estLCCR, estLCCRcon
from .intervals import confint
from .lbrecap import LBRecap, LBRecap_all, LBRecap_custom_part
from .matrices import design_matrix_logit, design_matrix_loglin, matrix_logit
from .printing import plot, summary
from .simulation import simLCCR
from .tables import aggr_data, freq_data, sq

__all__ = [
    "LBRecap",
    "LBRecap_all",
    "LBRecap_custom_part",
    "aggr_data",
    "confint",
    "design_matrix_logit",
    "design_matrix_loglin",
    "estLCCR",
    "estLCCRcon",
    "freq_data",
    "matrix_logit",
    "plot",
    "simLCCR",
    "sq",
    "summary",
]
