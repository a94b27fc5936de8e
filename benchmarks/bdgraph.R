# Usage: Rscript bdgraph.R DATA.csv OUT.csv ITERATIONS SEED
# Writes BDgraph's link probabilities, and prints the CPU seconds that it took.
arguments <- commandArgs(trailingOnly = TRUE)
data <- scale(as.matrix(read.csv(arguments[1])), scale = FALSE)
iterations <- as.integer(arguments[3])
set.seed(as.integer(arguments[4]))
took <- system.time(fit <- BDgraph::bdgraph(
  data, iter = iterations + iterations %/% 10, burnin = iterations %/% 10, cores = 1, verbose = FALSE
))
write.csv(fit$p_links, arguments[2], row.names = FALSE)
cat(took[["user.self"]])
