# Writes the files in this folder, with R 4.2 and pscl 1.5. Every vote is made up.
votes <- matrix(c(1, 2, 1, 9, 2, 2, 1, 1, NA, 1, 3, 2), 3, byrow = TRUE)
members <- c("Ash", "Müller", "Cedar")

rollcall <- pscl::rollcall(
  votes, yea = 1, nay = 2, missing = c(3, NA), notInLegis = 9, legis.names = members,
  legis.data = data.frame(party = factor(c("Red", "Blue", "Red")), ward = 1:3),
  vote.data = data.frame(
    date = as.Date("2020-12-30") + 0:3, topic = c("tax", "road", "tax", NA), pro = c(1, 1, 2, 1), result = "Passed"
  )
)
saveRDS(rollcall, "rollcall.rds")

words <- matrix(c("yes", "no", NA, "no", "no", "yes"), 2, dimnames = list(c("Ash", "Birch"), paste0("vote", 1:3)))
bare <- matrix(c(1L, 0L, NA, 0L, 0L, 1L), 3)
frame <- data.frame(id = c(7, 8, 9), Ash = c(TRUE, NA, FALSE), Birch = c(FALSE, FALSE, TRUE))
long <- data.frame(vote = c(1, 1, 2, 2), player = factor(c("B", "A", "B", "A")), action = factor(c("no", "yes", "no", "no")))
twice <- setNames(frame, c("id", "Ash", "Ash"))
nested <- list(title = "A list", votes = frame)
save(words, bare, frame, long, twice, nested, members, file = "several.RData", compress = "xz")
save(frame, file = "text.rda", ascii = TRUE)
save(frame, file = "version-2.rda", version = 2, compress = "bzip2")
saveRDS(1:3, "vector.rds")

# With data.table 1.14, bit64 4.0 and haven 2.5
saveRDS(data.table::fread(text = "play,cost\n1,3124069305\n2,NA\n3,-5\n4,0"), "integer64.rds")
fit <- glm(Ash ~ Birch, binomial, frame)
save(frame, fit, file = "glm.RData")
haven::write_sav(frame, "frame.sav")
scaled <- data.frame(play = 1:3)
scaled$cost <- scale(c(2, 4, 6))
saveRDS(scaled, "scaled.rds")
