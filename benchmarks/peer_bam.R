# Runs mgcv's bam for tables.py. Each line of input is "load FOLDER" or "run", and gets the seconds back.
suppressMessages(library(mgcv))
options(warn = -1)

# A number with over ten values gets the default spline, and a category with over 50 levels is a random effect.
term <- function(name, values) {
  count <- length(unique(values))
  if (is.factor(values)) {
    if (count > 50) sprintf("s(%s, bs = 're')", name) else name
  } else {
    if (count > 10) sprintf("s(%s, bs = 'cr')", name) else name
  }
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  start <- Sys.time()
  if (startsWith(line, "load ")) {
    folder <- substring(line, 6)
    table <- read.csv(file.path(folder, "table.csv"), stringsAsFactors = TRUE)
    family <- readLines(file.path(folder, "family"))
    columns <- setdiff(names(table), "y")
    formula <- reformulate(mapply(term, columns, table[columns]), "y")
  } else {
    fit <- bam(formula, family = family, data = table, discrete = TRUE)
  }
  cat(as.numeric(Sys.time() - start, units = "secs"), "\n")
  flush(stdout())
}
