# Write expected.yaml: for each case, the arguments of bitbeat.fit, the R call, and R's numbers.
# In this folder: Rscript cases.R. It needs alpaca, clubSandwich, lme4, logistf, mvtnorm, numDeriv, sandwich and yaml.
options(warn = 2)
source("plain.R")
tight <- glm.control(epsilon = 1e-15, maxit = 200)

# The inputs, with lag1 to lag3 of the usual response, and a.lag1 and the like of several.
read <- function(name, response, several) {
  data <- read.csv(paste0(name, ".csv"))
  for (k in 1:3) {
    data[[paste0("lag", k)]] <- lagged(data, response, k)
    for (column in several) data[[paste0(column, ".lag", k)]] <- lagged(data, column, k)
  }
  data
}
series <- read("series", "y", c("a", "b", "c"))
counts <- read("series", "count", c())
short <- read("short", "y", c("y", "z"))
cohort <- read("cohort", "a", c("a", "b"))
cohort$initial <- ave(cohort$a, cohort$id, FUN = function(own) own[1])

# R's results as bitbeat's tables. A parameter's name is its term, or "response term".
terms_table <- function(estimate, ...) {
  name <- sub("^arm(.+)", "arm[T.\\1]", sub("(Intercept)", "Intercept", names(estimate), fixed = TRUE))
  table <- data.frame(term = sub(".* ", "", name), estimate, ..., row.names = NULL)
  if (any(grepl(" ", name))) cbind(response = sub(" .*", "", name), table) else table
}
errors <- function(covariance) sqrt(diag(as.matrix(covariance)))
from_glm <- function(fit, covariance = vcov(fit), ...) {
  se <- errors(covariance)
  margin <- qnorm(0.975) * se
  beta <- coef(fit)
  table <- terms_table(beta, se, ci_low = beta - margin, ci_high = beta + margin, p_value = 2 * pnorm(-abs(beta) / se), ...)
  list(status = "ok", n = nobs(fit), loglik = c(logLik(fit)), coefficients = table)
}
from_maximum <- function(fit, ...) {
  if (is.null(fit$covariance)) fit$covariance <- observed_covariance(fit)
  list(loglik = fit$loglik, coefficients = terms_table(fit$estimate, se_empirical = errors(fit$covariance), ...))
}
chi_square <- function(test, method, statistic, df, ...) {
  data.frame(test, method, ..., statistic, df, p_value = pchisq(statistic, df, lower.tail = FALSE), row.names = NULL)
}
wald <- function(estimate, covariance, tested) sum(estimate[tested] * solve(covariance[tested, tested], estimate[tested]))
with_holm <- function(tests) cbind(tests, p_adjusted = ave(tests$p_value, tests$method, FUN = p.adjust))

cases <- list()
# `within` bounds the difference, relative to 1 + |R's number|. Where it is wider than the default, a comment says why.
case <- function(name, arguments, call, within = 1e-6, ...) {
  defaults <- list(time = "t", interval = "empirical", subject_effects = "none")
  if (arguments$data == "cohort") defaults <- c(defaults, subject = "id", replicates = 39L)
  call <- do.call(substitute, list(substitute(call), list(...)))
  cases[[name]] <<- list(
    bitbeat = modifyList(defaults, arguments),
    r = paste(trimws(deparse(call, width.cutoff = 90), "right"), collapse = "\n"),
    within = within,
    expected = eval(call, new.env())
  )
}

# One series: each link, with lags, a modifier and gaps.

for (link in c("logit", "probit", "cloglog", "cauchit")) {
  case(
    paste(link, "with two lags, a modifier and gaps"),
    list(data = "series", response = "y", covariates = "x + g", lag_modifiers = "g", order = 2L, link = link),
    from_glm(glm(y ~ x + g * (lag1 + lag2), binomial(link), series, control = tight)),
    link = link
  )
  case(
    paste(link, "with sandwich errors by step"),
    list(data = "series", response = "y", covariates = "x", order = 1L, link = link, interval = "robust"),
    {
      fit <- glm(y ~ x + lag1, binomial(link), series, control = tight)
      from_glm(fit, sandwich::sandwich(fit))
    },
    link = link
  )
}
case(
  "a formula with arithmetic and an interaction",
  list(data = "series", response = "y", covariates = "x * g + abs(x)", order = 0L),
  from_glm(glm(y ~ x * g + abs(x), binomial, series, control = tight))
)
case(
  "a fixed coefficient",
  list(data = "series", response = "y", covariates = "x", order = 1L, fixed = list(lag1 = 1.5)),
  from_glm(glm(y ~ x + offset(1.5 * lag1), binomial, series, control = tight))
)
case(
  "lags of zero before the start",
  list(data = "cohort", response = "a", covariates = "0 + x", order = 1L, start = "zero"),
  from_glm(glm(a ~ 0 + x + lag1, binomial, transform(cohort, lag1 = ifelse(t == 1, 0, lag1)), control = tight))
)
for (criterion in c("aic", "bic")) {
  case(
    paste("orders on their common steps, and the choice of", toupper(criterion), "on its own steps"),
    list(data = "series", response = "y", covariates = "x", order = criterion, max_order = 3L),
    {
      lags <- c("lag1", "lag2", "lag3")
      at <- function(order, data) glm(reformulate(c("x", head(lags, order)), "y"), binomial, data, control = tight)
      fits <- lapply(0:3, at, na.omit(series[c("y", "x", lags)]))
      orders <- data.frame(order = 0:3, n = sapply(fits, nobs), loglik = sapply(fits, logLik))
      orders <- cbind(orders, aic = sapply(fits, AIC), bic = sapply(fits, BIC))
      best <- which.min(orders[[criterion]]) - 1
      c(from_glm(at(best, series)), list(order = best, orders = orders))
    },
    criterion = criterion
  )
}
for (link in c("logit", "cloglog")) {
  case(
    paste(link, "with profile intervals"),
    list(data = "series", response = "y", covariates = "x + g", order = 1L, link = link, interval = "profile"),
    {
      fit <- glm(y ~ x + g + lag1, binomial(link), series, control = tight)
      limits <- confint(profile(fit, del = 0.02, maxsteps = 200))
      p_value <- c(NA, drop1(fit, test = "LRT")[-1, "Pr(>Chi)"])
      list(coefficients = terms_table(coef(fit), ci_low = limits[, 1], ci_high = limits[, 2], p_value))
    },
    link = link
  )
}

# Cohorts, pooled.

for (cluster in c("id", "ward")) {
  case(
    paste("a text covariate, with sandwich errors by", cluster),
    c(
      list(data = "cohort", response = "a", covariates = "arm + x", order = 1L, interval = "robust"),
      if (cluster != "id") list(cluster = cluster)
    ),
    {
      fit <- glm(a ~ arm + x + lag1, binomial, cohort, control = tight)
      robust <- sandwich::vcovCL(fit, cluster = cohort[names(fitted(fit)), cluster], type = "HC0", cadjust = TRUE)
      from_glm(fit, robust, se_empirical = errors(vcov(fit)))
    },
    cluster = cluster
  )
}

# CR2. clubSandwich adjusts the unweighted residuals of a glm, which differs slightly from adjusting its scores. So it
# is given the glm's last weighted least squares step, with the weights multiplied in.
last_step <- function(fit) {
  root <- sqrt(fit$weights)
  working <- root * (fit$linear.predictors + fit$residuals)
  step <- lm(working ~ 0 + ., data.frame(root * model.matrix(fit), working))
  structure(step, groups = cohort[names(fitted(fit)), ])
}
for (cluster in c("id", "ward")) {
  case(
    paste("CR2 errors by", cluster),
    list(data = "cohort", response = "a", covariates = "arm + x", order = 1L, interval = "cr2", cluster = cluster),
    {
      fit <- glm(a ~ arm + x + lag1, binomial, cohort, control = tight)
      step <- last_step(fit)
      cr2 <- clubSandwich::conf_int(step, "CR2", cluster = attr(step, "groups")[[cluster]], p_values = TRUE)
      list(coefficients = terms_table(
        coef(fit),
        se_cr2 = cr2$SE, df_cr2 = cr2$df, ci_low = cr2$CI_L, ci_high = cr2$CI_U, p_value = cr2$p_val
      ))
    },
    cluster = cluster
  )
}

# Counts.

case(
  "binomial counts by maximum likelihood",
  list(data = "series", model = "frequency", response = "count", trials = 3L, covariates = "g", order = 1L, estimator = "ml"),
  from_glm(glm(cbind(count, 3 - count) ~ g + lag1, binomial, counts, control = tight))
)
case(
  "binomial counts by the frequencies-based estimator",
  list(data = "series", model = "frequency", response = "count", trials = 3L, covariates = "g", order = 1L, estimator = "fbe"),
  {
    cells <- aggregate(cbind(count, trials = 3) ~ g + lag1, counts, sum)
    cells <- subset(transform(cells, p = count / trials), p > 0 & p < 1)
    fit <- lm(qlogis(p) ~ g + lag1, cells, weights = trials * p * (1 - p))
    list(coefficients = terms_table(coef(fit), se = errors(summary(fit)$cov.unscaled)))
  }
)

# Separation.

firth <- function(formula) {
  logistf::logistf(
    formula, short,
    control = logistf::logistf.control(maxit = 1000, lconv = 1e-12, gconv = 1e-10, xconv = 1e-10),
    plcontrol = logistf::logistpl.control(maxit = 1000, lconv = 1e-10, xconv = 1e-10)
  )
}
case(
  "Firth's logit, with penalised profile limits",
  list(data = "short", response = "y", covariates = "g", order = 1L),
  {
    fit <- firth(y ~ g + lag1)
    table <- terms_table(coef(fit), ci_low = fit$ci.lower, ci_high = fit$ci.upper, p_value = fit$prob)
    list(status = "separated", coefficients = table)
  }
)
case(
  "Firth's probit",
  list(data = "short", response = "y", covariates = "g", order = 1L, link = "probit"),
  {
    fit <- maximise(penalised_loglik(y ~ g + lag1, short, "probit"), zeros("Intercept", "g", "lag1"))
    list(status = "separated", coefficients = terms_table(fit$estimate))
  }
)
case(
  "Granger tests by penalised likelihood ratios",
  list(data = "short", model = "multivariate", response = c("y", "z"), order = 1L),
  {
    p_value <- c(firth(y ~ y.lag1 + z.lag1)$prob[["z.lag1"]], firth(z ~ y.lag1 + z.lag1)$prob[["y.lag1"]])
    statistic <- qchisq(p_value, 1, lower.tail = FALSE)
    tests <- chi_square("granger", "penalised_likelihood_ratio", statistic, 1, cause = c("z", "y"), effect = c("y", "z"))
    list(status = "separated", tests = with_holm(tests))
  }
)

# Subject effects.

case(
  "a random intercept",
  list(data = "cohort", response = "a", covariates = "arm + x", order = 1L, subject_effects = "random"),
  {
    control <- lme4::glmerControl("bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-10))
    fit <- lme4::glmer(a ~ arm + x + lag1 + initial + (1 | id), cohort, binomial, control, nAGQ = 25)
    estimate <- c(lme4::fixef(fit), subject_sd = lme4::getME(fit, "theta")[[1]])
    table <- terms_table(estimate, se_empirical = c(errors(vcov(fit)), NA))
    list(n = nobs(fit), loglik = c(logLik(fit)), coefficients = table)
  },
  within = 1e-5 # lme4's Hessian is by plain differences
)
for (link in c("logit", "probit")) {
  case(
    paste(link, "with fixed effects and no lag"),
    list(data = "cohort", response = "a", covariates = "x + b", order = 0L, link = link, subject_effects = "fixed"),
    {
      control <- alpaca::feglmControl(dev.tol = 1e-15, center.tol = 1e-14, iter.max = 200)
      data <- data.table::copy(cohort) # feglm changes its data in place
      fit <- alpaca::biasCorr(alpaca::feglm(a ~ x + b | id, data, binomial(link), control = control))
      list(coefficients = terms_table(coef(fit), se_empirical = errors(vcov(fit))))
    },
    link = link
  )
}
case(
  "fixed effects with two lags",
  list(data = "cohort", response = "a", covariates = "x", order = 2L, subject_effects = "fixed"),
  from_maximum(corrected_logit(cohort, "a", c("x", "lag1", "lag2"), order = 2))
)
case(
  "Granger tests with fixed effects",
  list(data = "cohort", model = "multivariate", response = c("a", "b"), order = 1L, subject_effects = "fixed"),
  {
    a <- corrected_logit(cohort, "a", c("a.lag1", "b.lag1"), order = 1)
    b <- corrected_logit(cohort, "b", c("a.lag1", "b.lag1"), order = 1)
    statistic <- c(wald(a$estimate, a$covariance, "b.lag1"), wald(b$estimate, b$covariance, "a.lag1"))
    list(
      coefficients = cbind(response = c("a", "a", "b", "b"), rbind(from_maximum(a)$coefficients, from_maximum(b)$coefficients)),
      tests = with_holm(chi_square("granger", "wald", statistic, 1, cause = c("b", "a"), effect = c("a", "b")))
    )
  }
)

# Models of the marginal probability.

case(
  "the marginal model, with its tests of independence",
  list(data = "series", model = "marginal", response = "y", covariates = "x + g"),
  {
    fit <- maximise(chain_loglik(~ x + g, series, by_odds_ratio), zeros("Intercept", "x", "g", "log_odds_ratio"))
    ordinary <- glm(y ~ x + g, binomial, series, control = tight, na.action = na.exclude)
    steps <- transform(series, r = y - fitted(ordinary), v = fitted(ordinary) * (1 - fitted(ordinary)))
    neighbours <- function(column) sum(steps[[column]] * lagged(steps, column, 1), na.rm = TRUE)
    statistic <- c(neighbours("r")^2 / neighbours("v"), 2 * (fit$loglik - c(logLik(ordinary))))
    c(from_maximum(fit), list(tests = chi_square("independence", c("score", "likelihood_ratio"), statistic, 1)))
  }
)
case(
  "the marginal model, restricted to the ordinary coefficients",
  list(data = "series", model = "marginal", response = "y", covariates = "x + g", estimator = "restricted"),
  {
    beta <- coef(glm(y ~ x + g, binomial, series, control = tight))
    fit <- restricted(chain_loglik(~ x + g, series, by_odds_ratio), c(beta, log_odds_ratio = 0), names(beta), beta)
    list(coefficients = terms_table(c(beta, fit$estimate)))
  }
)
case(
  "the linear model",
  list(data = "series", model = "linear", response = "y", covariates = "g"),
  from_maximum(maximise(chain_loglik(~g, series, by_difference), zeros("Intercept", "g", "psi")))
)
case(
  "the latent model, on each subject's first three steps",
  list(data = "cohort", rows = "t <= 3", model = "latent", response = "a", covariates = "x"),
  from_maximum(maximise(latent_loglik(subset(cohort, t <= 3)), zeros("Intercept", "x", "rho")))
)

# The joint model.

joint_case <- function(data, responses, covariates, order, cluster = NULL) {
  lags <- function(names) paste0(rep(names, each = order), ".lag", 1:order)
  data <- na.omit(data[c(cluster, responses, covariates, lags(responses))])
  model <- joint_model(data, responses, c(covariates, lags(responses)))
  fit <- maximise(model$loglik, model$start)
  # The information is the expected one, given each step's past: their G_T.
  scores <- numDeriv::jacobian(model$log_cells, fit$estimate)
  colnames(scores) <- names(fit$estimate)
  fit$covariance <- solve(crossprod(scores * exp(model$log_cells(fit$estimate) / 2)))
  scores <- scores[model$observed, ]
  if (!is.null(cluster)) {
    scores <- rowsum(scores, data[[cluster]])
    scores <- scores * sqrt(nrow(scores) / (nrow(scores) - 1))
  }
  robust <- crossprod(scores %*% fit$covariance)
  links <- subset(expand.grid(cause = responses, effect = responses, stringsAsFactors = FALSE), cause != effect)
  granger <- function(cause, effect) {
    tested <- paste(effect, lags(cause))
    ratio <- 2 * (fit$loglik - restricted(model$loglik, fit$estimate, tested)$loglik)
    statistic <- c(wald(fit$estimate, fit$covariance, tested), wald(fit$estimate, robust, tested), ratio)
    chi_square("granger", c("wald", "wald_robust", "likelihood_ratio"), statistic, order, cause, effect)
  }
  tests <- with_holm(do.call(rbind, Map(granger, links$cause, links$effect)))
  c(from_maximum(fit, se_robust = errors(robust)), list(tests = tests))
}
case(
  "three series jointly, with Granger tests",
  list(data = "series", model = "multivariate", response = c("a", "b", "c"), covariates = "x", order = 1L),
  joint_case(series, c("a", "b", "c"), "x", order = 1)
)
case(
  "two series jointly at order 2, in a pooled cohort",
  list(data = "cohort", model = "multivariate", response = c("a", "b"), order = 2L),
  joint_case(cohort, c("a", "b"), c(), order = 2, cluster = "id")
)

packages <- c("alpaca", "clubSandwich", "lme4", "logistf", "mvtnorm", "numDeriv", "sandwich")
versions <- paste(packages, sapply(packages, function(name) packageDescription(name)$Version), collapse = ", ")
number <- function(value) {
  structure(ifelse(is.na(value), ".nan", sub("^(-?\\d)e", "\\1.0e", sprintf("%.10g", value))), class = "verbatim")
}
cat(
  sprintf("# Written by cases.R with R %s; do not edit.\n# %s\n", getRversion(), versions),
  yaml::as.yaml(cases, column.major = FALSE, handlers = list(numeric = number)),
  file = "expected.yaml", sep = ""
)
