"""The functions of R's LCCR and BBRecapture, under their own names, on this library's engine."""

from .bbrecapture import LBRecap, LBRecap_all, LBRecap_custom_part
from .lccr import confint, estLCCR, estLCCRcon, simLCCR
from .lcmcr import lcmCR, lcmCR_PostSampl
from .matrices import design_matrix_logit, design_matrix_loglin, matrix_logit
from .partitions import (
    list_historylabels,
    partition_ch,
    pch,
    quant_binary,
    quant_binary_counts,
    quant_binary_counts_integer,
    quant_binary_integer,
    quant_binary_markov,
)
from .printing import plot, summary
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
    "lcmCR",
    "lcmCR_PostSampl",
    "list_historylabels",
    "matrix_logit",
    "partition_ch",
    "pch",
    "plot",
    "quant_binary",
    "quant_binary_counts",
    "quant_binary_counts_integer",
    "quant_binary_integer",
    "quant_binary_markov",
    "simLCCR",
    "sq",
    "summary",
]
