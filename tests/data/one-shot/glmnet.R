# Writes penalty_factor.csv and the three solutions that use glmnet's other options. Run it in this folder.
library(glmnet)
glmnet.control(fdev = 0, epsnr = 1e-14, mxitnr = 1000)
types <- as.matrix(read.csv("types.csv", row.names = 1))
actions <- as.matrix(read.csv("actions.csv", row.names = 1))
players <- colnames(types)
n <- length(players)
phi <- plogis(types)
penalty <- 0.008

save <- function(rows, name) {
  dimnames(rows) <- list(players, players)
  write.csv(signif(rows, 9), name, quote = FALSE)
}

# Each player's weights on the others. `extra` holds unpenalised columns.
solve_all <- function(options, extra = function(i) NULL) {
  t(sapply(seq_len(n), function(i) {
    x <- cbind(phi[, -i], extra(i))
    shared <- list(x, actions[, i], family = "binomial", standardize = FALSE, thresh = 1e-20, maxit = 1e8)
    fit <- do.call(glmnet, c(shared, options(i)))
    append(as.numeric(fit$beta[seq_len(n - 1), 1]), 0, i - 1)
  }))
}
paper <- function(i) phi[, i] - types[, i]

set.seed(1)
factors <- matrix(sample(c(0, 0.5, 1, 3, Inf), n * n, replace = TRUE, prob = c(1, 3, 3, 3, 1)), n)
save(factors, "penalty_factor.csv")
save(solve_all(function(i) {
  list(lambda = penalty, offset = paper(i), intercept = FALSE, penalty.factor = factors[i, -i])
}), "glmnet_penalty_factor.csv")

# With an intercept. The first ten sources may not be negative.
lower <- rep(c(0, -Inf), each = n / 2)
save(solve_all(function(i) {
  list(lambda = penalty, offset = paper(i), intercept = TRUE, lower.limits = lower[-i])
}), "glmnet_intercept_signs.csv")

# A free own response. glmnet rescales the factors to sum to the n + 1 columns, and the penalty undoes that.
save(solve_all(
  function(i) list(lambda = penalty * (n - 1) / (n + 1), intercept = TRUE, penalty.factor = c(rep(1, n - 1), 0, 0)),
  function(i) cbind(types[, i], phi[, i])
), "glmnet_free.csv")
