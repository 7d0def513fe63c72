# Write the simulated inputs. In this folder: Rscript simulate.R
set.seed(1)
draw <- function(eta, trials = 1) rbinom(length(eta), trials, plogis(eta))
publish <- function(data, name) write.csv(data, name, na = "", quote = FALSE, row.names = FALSE)

# One long series. y has two lags; count is out of 3; a drives b, and c goes with b at the same step.
n <- 300
series <- data.frame(t = 1:n, x = round(rnorm(n), 2), g = rbinom(n, 1, 0.4), y = 0, count = 0, a = 0, b = 0, c = 0)
for (t in 3:n) {
  now <- series[t, ]
  last <- series[t - 1, ]
  series$y[t] <- draw(-1 + 0.6 * now$x - 0.4 * now$g + (1 + 0.8 * now$g) * last$y + 0.7 * series$y[t - 2])
  series$count[t] <- draw(-1 + 0.7 * now$g + 0.4 * last$count, trials = 3)
  series$a[t] <- draw(-0.6 + 0.4 * now$x + last$a)
  series$b[t] <- draw(-1 + 0.8 * last$b + last$a)
  series$c[t] <- draw(-0.8 + 0.6 * last$c + 0.9 * series$b[t])
}
# The three kinds of gap: a missing response, a missing covariate, and an absent row.
series$y[c(20, 71:73, 150, 152, 260)] <- NA
series$b[90] <- series$count[110] <- NA
series$x[c(45, 200)] <- NA
publish(series[-(120:124), ], "series.csv")

# A short series that is separated: a 1 of y is never followed by a 1. z follows y.
n <- 40
short <- data.frame(t = 1:n, g = rbinom(n, 1, 0.5), y = 0, z = 0)
for (t in 2:n) {
  short$y[t] <- (1 - short$y[t - 1]) * draw(-0.8 + short$g[t])
  short$z[t] <- draw(-0.8 + 0.5 * short$z[t - 1] + 1.5 * short$y[t - 1])
}
publish(short, "short.csv")

# 30 subjects of 12 to 24 steps, on 10 wards. Each has a level of its own, and a drives b.
subject <- function(number) {
  n <- sample(12:24, 1)
  level <- rnorm(1, sd = 1.2)
  arm <- c("control", "low", "high")[number %% 3 + 1]
  own <- data.frame(id = sprintf("s%02d", number), ward = paste0("w", (number - 1) %/% 3), arm, t = 1:n)
  own <- cbind(own, x = round(rnorm(n), 2), a = draw(level), b = draw(level))
  for (t in 2:n) {
    own$a[t] <- draw(level - 1 + 0.5 * (arm == "high") + 0.6 * own$x[t] + own$a[t - 1])
    own$b[t] <- draw(level - 0.8 + 0.7 * own$b[t - 1] + 0.9 * own$a[t - 1])
  }
  own
}
cohort <- do.call(rbind, lapply(1:30, subject))
cohort$a[cohort$id == "s07"] <- 0 # one who never varies
cohort[cohort$id %in% c("s02", "s11") & cohort$t == 8, c("a", "b")] <- NA
publish(cohort, "cohort.csv")
