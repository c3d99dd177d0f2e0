# Writes nlme.csv, the figures that test_processes.py compares with. Run it in this folder.
library(nlme)
panel <- read.csv("panel.csv")
one <- panel[panel$unit == "a", ]
control <- glsControl(tolerance = 1e-12, msTol = 1e-12, msMaxIter = 500)
fits <- list(
  gaps = gls(y ~ x + t, one, corAR1(0.3, ~t), control = control),
  gaps_two_lags = gls(y ~ x + t, one, corARMA(c(0.3, 0), ~t, p = 2), control = control),
  arma = gls(y ~ x + t, one, corARMA(c(0.3, 0.1), ~t, p = 1, q = 1), control = control),
  panel = gls(y ~ x + t + unit, panel, corAR1(0.3, ~ t | unit), control = control),
  panel_two_lags = gls(y ~ x + t + unit, panel, corARMA(c(0.3, 0), ~ t | unit, p = 2), control = control)
)
rows <- lapply(fits, function(fit) {
  errors <- c(coef(fit$modelStruct$corStruct, unconstrained = FALSE), NA)
  c(coef(fit)[c("x", "t")], first = errors[[1]], second = errors[[2]], llf = logLik(fit)[[1]])
})
write.csv(do.call(rbind, rows), "nlme.csv")
