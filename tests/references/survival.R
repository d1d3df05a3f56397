# Answers one question of make.py with survival::coxph.
library(survival)
q <- jsonlite::fromJSON(file("stdin"))
rows <- nrow(q$X)
given <- function(name, otherwise) if (is.null(q[[name]])) rep(otherwise, rows) else q[[name]]
d <- data.frame(q$X, o = given("offset", 0), s = given("strata", 0), w = given("weights", 1))
y <- if (ncol(q$y) == 3) Surv(q$y[, 1], q$y[, 2], q$y[, 3]) else Surv(q$y[, 1], q$y[, 2])
terms <- c("X1", "X2", "X3", "X4", "X5", "offset(o)", if (!is.null(q$strata)) "strata(s)")
fit <- coxph(reformulate(terms, "y"), d, weights = w, ties = q$ties, robust = FALSE,
             control = coxph.control(eps = 1e-12, toler.chol = 1e-14))
times <- c(2, 5.5, 12, 20)
curves <- t(sapply(1:3, function(i) summary(survfit(fit, d[i, ], se.fit = FALSE), times, extend = TRUE)$surv))
cat(jsonlite::toJSON(list(
  version = paste("survival", packageVersion("survival")), coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))),
  gain = 2 * diff(fit$loglik), concordance = unname(fit$concordance["concordance"]), times = times, curves = curves
), digits = 10, auto_unbox = TRUE))
