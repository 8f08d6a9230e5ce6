# Writes ising.csv: each player's coefficients at the least extended BIC along glmnet's own path. Run it in this folder.
library(glmnet)
actions <- as.matrix(read.csv("actions.csv", row.names = 1))
n <- ncol(actions)
edge_cost <- log(nrow(actions)) + 2 * 0.25 * log(n - 1)

rows <- t(sapply(seq_len(n), function(i) {
  path <- glmnet(actions[, -i], actions[, i], family = "binomial", thresh = 1e-14)
  best <- which.min(deviance(path) + edge_cost * path$df)
  append(as.numeric(path$beta[, best]), 0, i - 1)
}))
dimnames(rows) <- list(colnames(actions), colnames(actions))
write.csv(signif(rows, 9), "ising.csv", quote = FALSE)
