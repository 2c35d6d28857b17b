# Rscript vgam.R FILE LISTS. FILE holds doubles, a column at a time: the lists, then two covariates.
# Prints N, its standard error, the log-likelihood and the seconds that vglm took.
suppressPackageStartupMessages(library(VGAM))
arguments <- commandArgs(trailingOnly = TRUE)
lists <- as.integer(arguments[2])
values <- matrix(readBin(arguments[1], "double", file.size(arguments[1]) / 8), ncol = lists + 2)
y <- values[, 1:lists]
colnames(y) <- paste0("y", 1:lists)
x1 <- values[, lists + 1]
x2 <- values[, lists + 2]
seconds <- system.time(fit <- vglm(y ~ x1 + x2, posbernoulli.t))[["elapsed"]]
cat(sprintf("%.17g", c(fit@extra$N.hat, fit@extra$SE.N.hat, logLik(fit), seconds)), "\n")
