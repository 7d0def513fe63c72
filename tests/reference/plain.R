# What no package offers, in plain R from the definitions of docs/methods.md and docs/cohorts.md.

# The column's value k steps earlier in the same subject; NA across an absent row.
lagged <- function(data, column, k) data[[column]][match(paste(data$id, data$t - k), paste(data$id, data$t))]

# Maximise by optim, and polish by Newton's method on numerical derivatives.
maximise <- function(loglik, start) {
  found <- optim(start, loglik, method = "BFGS", control = list(fnscale = -100, maxit = 1000), hessian = TRUE)
  theta <- found$par
  for (step in 1:3) {
    move <- solve(found$hessian, numDeriv::grad(loglik, theta))
    theta <- theta - move
  }
  stopifnot(max(abs(move)) < 1e-7)
  list(estimate = theta, loglik = loglik(theta), objective = loglik)
}

# The inverse of the observed information at a maximum.
observed_covariance <- function(fit) {
  moved <- function(move) fit$objective(fit$estimate + move)
  solve(-numDeriv::hessian(moved, 0 * fit$estimate, method.args = list(eps = 0.01)))
}

# The maximum with the named parameters held at a value.
restricted <- function(loglik, start, held, value = 0) {
  start[held] <- value
  free <- setdiff(names(start), held)
  maximise(function(theta) loglik(replace(start, free, theta)), start[free])
}

zeros <- function(...) setNames(numeric(length(c(...))), c(...))

# Firth's penalised likelihood for any link: the penalty is half the log determinant of the information.
penalised_loglik <- function(formula, data, link) {
  frame <- model.frame(formula, data)
  x <- model.matrix(formula, frame)
  family <- binomial(link)
  function(beta) {
    eta <- drop(x %*% beta)
    p <- family$linkinv(eta)
    information <- crossprod(x * family$mu.eta(eta) / sqrt(p * (1 - p)))
    sum(dbinom(model.response(frame), 1, p, log = TRUE)) + determinant(information)$modulus[1] / 2
  }
}

# A Markov chain of y with logistic margins. `both(p, q, dependence)` is the chance that two neighbours are 1.
# A missing y is bridged; the chain starts again after an absent row or a missing covariate.
chain_loglik <- function(formula, data, both) {
  x <- model.matrix(formula, model.frame(formula, data, na.action = na.pass))
  y <- data$y
  follows <- c(FALSE, diff(data$t) == 1)
  function(theta) {
    mu <- plogis(drop(x %*% head(theta, -1)))
    before <- c(NA, head(mu, -1))
    ones <- both(before, mu, tail(theta, 1))
    p <- mu
    for (t in which(follows & !is.na(ones))) {
      last <- if (is.na(y[t - 1])) p[t - 1] else y[t - 1]
      p[t] <- last * ones[t] / before[t] + (1 - last) * (mu[t] - ones[t]) / (1 - before[t])
    }
    if (any(p <= 0 | p >= 1, na.rm = TRUE)) -Inf else sum(dbinom(y, 1, p, log = TRUE), na.rm = TRUE)
  }
}

by_odds_ratio <- function(p, q, log_odds_ratio) {
  psi <- exp(log_odds_ratio)
  s <- 1 + (psi - 1) * (p + q)
  2 * psi * p * q / (s + sqrt(s^2 - 4 * psi * (psi - 1) * p * q))
}

by_difference <- function(p, q, psi) p * (q + psi * (1 - p))

# a is 1 where x'beta plus a normal AR(1) is positive, so each subject's series is an orthant of a normal law.
latent_loglik <- function(data) {
  subjects <- split(data, data$id)
  function(theta) {
    if (abs(theta[3]) >= 1) return(-Inf)
    sum(sapply(subjects, function(own) {
      sign <- 2 * own$a - 1
      correlation <- outer(sign, sign) * theta[3]^abs(outer(own$t, own$t, "-"))
      upper <- sign * (theta[1] + theta[2] * own$x)
      log(max(0, mvtnorm::pmvnorm(upper = upper, corr = correlation, algorithm = mvtnorm::TVPACK(1e-14))))
    }))
  }
}

# Fried et al. (2006): a logit for each series' own probability, and a conditional log odds ratio for each pair.
# Proportional fitting finds the cells that have both. Parameters are named "response term".
joint_model <- function(data, responses, regressors) {
  x <- cbind(Intercept = 1, as.matrix(data[regressors]))
  pairs <- combn(responses, 2)
  states <- as.matrix(expand.grid(setNames(rep(list(0:1), length(responses)), responses)))
  together <- states[, pairs[1, ], drop = FALSE] * states[, pairs[2, ], drop = FALSE]
  slopes <- paste(rep(responses, each = ncol(x)), colnames(x))
  associations <- paste0(pairs[1, ], "+", pairs[2, ], " association")
  # The log-probability of each state at each step, and the places of the observed states among those.
  log_cells <- function(theta) {
    means <- plogis(x %*% matrix(theta[seq_along(slopes)], ncol(x)))
    cells <- outer(rep(1, nrow(x)), exp(drop(together %*% theta[-seq_along(slopes)])))
    for (round in 1:200) {
      for (k in seq_along(responses)) {
        sides <- cbind(1 - states[, k], states[, k])
        cells <- cells * (cbind(1 - means[, k], means[, k]) / cells %*% sides) %*% t(sides)
      }
      if (!isTRUE(max(abs(cells %*% states - means)) > 1e-15)) break
    }
    c(log(cells))
  }
  observed <- seq_len(nrow(x)) + nrow(x) * drop(as.matrix(data[responses]) %*% 2^(seq_along(responses) - 1))
  loglik <- function(theta) sum(log_cells(theta)[observed])
  list(log_cells = log_cells, observed = observed, loglik = loglik, start = zeros(slopes, associations))
}

# A logit with an intercept for each subject, less its bias (Fernandez-Val, 2009), at the reach of docs/cohorts.md.
# alpaca::biasCorr weighs each lag l of the residuals by n / (n - l), where bitbeat weighs all by one factor.
corrected_logit <- function(data, response, regressors, order) {
  data <- na.omit(data[c("id", "t", response, regressors)])
  data <- data[ave(data[[response]], data$id, FUN = var) > 0, ]
  y <- data[[response]]
  x <- as.matrix(data[regressors])
  total <- function(values) ave(values, data$id, FUN = sum)
  centred <- function(w) apply(x, 2, function(column) column - total(w * column) / total(w))
  plain <- glm(y ~ 0 + x + data$id, binomial, control = tight)
  p <- fitted(plain)
  w <- p * (1 - p)
  n <- total(1 + 0 * y)
  reach <- pmin(floor(1.9 * n^0.4) + order - 1, n %/% 2)
  apart <- outer(data$t, data$t, "-")
  recent <- drop((outer(data$id, data$id, "==") & apart > 0 & apart <= reach) %*% (y - p)) * n / (n - (reach + 1) / 2)
  pull <- colSums(centred(w) * w * ((1 - 2 * p) / 2 + recent) / total(w))
  estimate <- setNames(coef(plain)[seq_along(regressors)] + solve(crossprod(centred(w) * sqrt(w)), pull), regressors)
  p <- fitted(glm(y ~ 0 + data$id, binomial, offset = drop(x %*% estimate), control = tight))
  w <- p * (1 - p)
  list(estimate = estimate, covariance = solve(crossprod(centred(w) * sqrt(w))), loglik = c(logLik(plain)))
}
