# Times glmnet, or cv.glmnet, on the problem that peers.py wrote to a folder.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
file <- function(name) file.path(arguments[1], name)
read <- function(name) readBin(file(name), "double", file.size(file(name)) / 8)
y <- read("y")
factors <- read("factors")
X <- if (file.exists(file("rows"))) {
  sparseMatrix(i = read("rows"), p = read("starts"), x = read("values"), index1 = FALSE,
               dims = c(length(y), length(factors)))
} else {
  matrix(read("values"), length(y))
}
folds <- as.integer(arguments[7])

# glmnet rescales the penalty factors to mean 1, so its lambdas are scaled to match.
options <- list(X, y, family = arguments[2], lambda = read("lambdas") * mean(factors), penalty.factor = factors,
                standardize = arguments[3] == "1", thresh = as.numeric(arguments[6]), maxit = 1e7)
run <- function() {
  with(options, if (folds > 0) {
    cv.glmnet(X, y, family = family, lambda = lambda, standardize = standardize, nfolds = folds)$glmnet.fit
  } else {
    glmnet(X, y, family = family, lambda = lambda, penalty.factor = penalty.factor, standardize = standardize,
           thresh = thresh, maxit = maxit)
  })
}

fit <- run()
times <- c()
while (length(times) == 0 ||
       (sum(times) < as.numeric(arguments[5]) && (length(times) < as.integer(arguments[4]) || sum(times) < 0.2))) {
  start <- Sys.time()
  run()
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
writeBin(c(min(times), as.vector(as.matrix(coef(fit)))), file("answer"))
