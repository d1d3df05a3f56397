# Runs glmnet for peers.py. Each line of input is "load FOLDER", "run" or "answer", and gets one line back.
suppressMessages(library(glmnet))
options(warn = -1)
file <- function(name) file.path(folder, name)
read <- function(name) if (file.exists(file(name))) readBin(file(name), "double", file.size(file(name)) / 8)

load_problem <- function() {
  settings <- as.list(read.dcf(file("settings"))[1, ])
  rows <- as.integer(settings$rows)
  factors <- read("factors")
  X <- if (file.exists(file("indices"))) {
    sparseMatrix(i = read("indices"), p = read("starts"), x = read("values"), index1 = FALSE,
                 dims = c(rows, length(factors)))
  } else {
    matrix(read("values"), rows)
  }
  y <- read("y")
  if (settings$family == "cox") y <- survival::Surv(y[1:rows], y[-(1:rows)])
  if (settings$family == "multinomial") y <- factor(y)
  if (settings$family == "multi_gaussian") y <- matrix(y, rows)
  arguments <- list(x = X, y = y, family = sub("multi_g", "mg", settings$family), alpha = as.numeric(settings$l1_ratio),
                    penalty.factor = factors, standardize = settings$standardize == "True",
                    thresh = as.numeric(settings$thresh))
  if (settings$grouped == "True") arguments$type.multinomial <- "grouped"
  # glmnet rescales the penalty factors to mean 1, so its lambdas are scaled to match.
  if (file.exists(file("lambdas"))) arguments <- c(arguments, list(lambda = read("lambdas") * mean(factors), maxit = 1e7))
  folds <- as.integer(settings$folds)
  # Passing the data by name keeps it out of the call that glmnet stores.
  call <- as.call(c(if (folds > 0) quote(cv.glmnet) else quote(glmnet), sapply(names(arguments), as.name),
                    if (folds > 0) list(nfolds = folds)))
  function() eval(call, arguments)
}

input <- base::file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  seconds <- 0
  if (startsWith(line, "load ")) {
    folder <- substring(line, 6)
    run <- load_problem()
  } else if (line == "run") {
    start <- Sys.time()
    fit <- run()
    seconds <- as.numeric(Sys.time() - start, units = "secs")
  } else {
    writeBin(as.vector(as.matrix(coef(fit))), file("answer"))
  }
  cat(seconds, "\n")
  flush(stdout())
}
