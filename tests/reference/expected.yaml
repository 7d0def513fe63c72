# Written by cases.R with R 4.5.3; do not edit.
# alpaca 0.3.5, clubSandwich 0.5.8, lme4 2.0-6, logistf 1.26.1, mvtnorm 1.4-2, numDeriv 2016.8-1.1, sandwich 3.1-3
logit with two lags, a modifier and gaps:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    response: 'y'
    covariates: x + g
    lag_modifiers: g
    order: 2
    link: logit
  r: from_glm(glm(y ~ x + g * (lag1 + lag2), binomial("logit"), series, control =
    tight))
  within: 1.0e-06
  expected:
    status: ok
    'n': 273
    loglik: -155.5009668
    coefficients:
    - term: Intercept
      estimate: -0.9095028834
      se: 0.2548480687
      ci_low: -1.40899592
      ci_high: -0.4100098472
      p_value: 0.0003586141657
    - term: x
      estimate: 0.5930107101
      se: 0.1506220519
      ci_low: 0.297796913
      ci_high: 0.8882245072
      p_value: 8.24799332e-05
    - term: g
      estimate: -0.8065751469
      se: 0.4482453919
      ci_low: -1.685119971
      ci_high: 0.07196967734
      p_value: 0.07195458719
    - term: lag1
      estimate: 0.6574483982
      se: 0.3480254028
      ci_low: -0.02466885704
      ci_high: 1.339565654
      p_value: 0.05888089039
    - term: lag2
      estimate: 0.5381066237
      se: 0.3476286688
      ci_low: -0.1432330471
      ci_high: 1.219446295
      p_value: 0.121637919
    - term: g:lag1
      estimate: 1.363856932
      se: 0.6109138569
      ci_low: 0.1664877745
      ci_high: 2.561226089
      p_value: 0.0255828272
    - term: g:lag2
      estimate: 0.8295911852
      se: 0.6039095322
      ci_low: -0.3540497478
      ci_high: 2.013232118
      p_value: 0.169534497
logit with sandwich errors by step:
  bitbeat:
    time: t
    interval: robust
    subject_effects: none
    data: series
    response: 'y'
    covariates: x
    order: 1
    link: logit
  r: |-
    {
        fit <- glm(y ~ x + lag1, binomial("logit"), series, control = tight)
        from_glm(fit, sandwich::sandwich(fit))
    }
  within: 1.0e-06
  expected:
    status: ok
    'n': 279
    loglik: -167.8829703
    coefficients:
    - term: Intercept
      estimate: -0.9519526716
      se: 0.1819757357
      ci_low: -1.30861856
      ci_high: -0.5952867835
      p_value: 1.684071538e-07
    - term: x
      estimate: 0.5558355465
      se: 0.1375089308
      ci_low: 0.2863229947
      ci_high: 0.8253480983
      p_value: 5.295705331e-05
    - term: lag1
      estimate: 1.41759987
      se: 0.2662879649
      ci_low: 0.8956850493
      ci_high: 1.939514691
      p_value: 1.017560538e-07
probit with two lags, a modifier and gaps:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    response: 'y'
    covariates: x + g
    lag_modifiers: g
    order: 2
    link: probit
  r: from_glm(glm(y ~ x + g * (lag1 + lag2), binomial("probit"), series, control =
    tight))
  within: 1.0e-06
  expected:
    status: ok
    'n': 273
    loglik: -155.3608735
    coefficients:
    - term: Intercept
      estimate: -0.5592599885
      se: 0.1522913689
      ci_low: -0.8577455867
      ci_high: -0.2607743904
      p_value: 0.0002403748224
    - term: x
      estimate: 0.3613686013
      se: 0.08868527967
      ci_low: 0.1875486472
      ci_high: 0.5351885555
      p_value: 4.606769298e-05
    - term: g
      estimate: -0.4665915947
      se: 0.2586080498
      ci_low: -0.9734540585
      ci_high: 0.04027086906
      p_value: 0.07119332346
    - term: lag1
      estimate: 0.4051270676
      se: 0.2126517037
      ci_low: -0.01166261282
      ci_high: 0.821916748
      p_value: 0.05676444122
    - term: lag2
      estimate: 0.3294210926
      se: 0.2124785587
      ci_low: -0.08702922999
      ci_high: 0.7458714151
      p_value: 0.1210519338
    - term: g:lag1
      estimate: 0.8144796247
      se: 0.3658294107
      ci_low: 0.09746715533
      ci_high: 1.531492094
      p_value: 0.02598794476
    - term: g:lag2
      estimate: 0.489203566
      se: 0.362692158
      ci_low: -0.2216600011
      ci_high: 1.200067133
      p_value: 0.1773973318
probit with sandwich errors by step:
  bitbeat:
    time: t
    interval: robust
    subject_effects: none
    data: series
    response: 'y'
    covariates: x
    order: 1
    link: probit
  r: |-
    {
        fit <- glm(y ~ x + lag1, binomial("probit"), series, control = tight)
        from_glm(fit, sandwich::sandwich(fit))
    }
  within: 1.0e-06
  expected:
    status: ok
    'n': 279
    loglik: -167.8278635
    coefficients:
    - term: Intercept
      estimate: -0.5820628399
      se: 0.1080620322
      ci_low: -0.7938605311
      ci_high: -0.3702651487
      p_value: 7.189210535e-08
    - term: x
      estimate: 0.3395619403
      se: 0.08145550754
      ci_low: 0.1799120792
      ci_high: 0.4992118015
      p_value: 3.063688414e-05
    - term: lag1
      estimate: 0.86953278
      se: 0.1601302436
      ci_low: 0.5556832698
      ci_high: 1.18338229
      p_value: 5.630367498e-08
cloglog with two lags, a modifier and gaps:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    response: 'y'
    covariates: x + g
    lag_modifiers: g
    order: 2
    link: cloglog
  r: from_glm(glm(y ~ x + g * (lag1 + lag2), binomial("cloglog"), series, control
    = tight))
  within: 1.0e-06
  expected:
    status: ok
    'n': 273
    loglik: -155.5253244
    coefficients:
    - term: Intercept
      estimate: -1.071791187
      se: 0.2043106691
      ci_low: -1.47223274
      ci_high: -0.6713496335
      p_value: 1.555301322e-07
    - term: x
      estimate: 0.4129573427
      se: 0.1042280664
      ci_low: 0.2086740865
      ci_high: 0.617240599
      p_value: 7.430738299e-05
    - term: g
      estimate: -0.6292300673
      se: 0.3657306612
      ci_low: -1.346048991
      ci_high: 0.08758885661
      p_value: 0.08534632887
    - term: lag1
      estimate: 0.5075661578
      se: 0.2542053289
      ci_low: 0.009332868512
      ci_high: 1.005799447
      p_value: 0.04586018628
    - term: lag2
      estimate: 0.3607067772
      se: 0.254306847
      ci_low: -0.1377254839
      ci_high: 0.8591390383
      p_value: 0.156076373
    - term: g:lag1
      estimate: 0.9662797006
      se: 0.4375315763
      ci_low: 0.1087335689
      ci_high: 1.823825832
      p_value: 0.02721083607
    - term: g:lag2
      estimate: 0.5652856463
      se: 0.4267228658
      ci_low: -0.2710758021
      ci_high: 1.401647095
      p_value: 0.1852661121
cloglog with sandwich errors by step:
  bitbeat:
    time: t
    interval: robust
    subject_effects: none
    data: series
    response: 'y'
    covariates: x
    order: 1
    link: cloglog
  r: |-
    {
        fit <- glm(y ~ x + lag1, binomial("cloglog"), series, control = tight)
        from_glm(fit, sandwich::sandwich(fit))
    }
  within: 1.0e-06
  expected:
    status: ok
    'n': 279
    loglik: -167.9033771
    coefficients:
    - term: Intercept
      estimate: -1.117681116
      se: 0.1501718623
      ci_low: -1.412012558
      ci_high: -0.8233496745
      p_value: 9.866288542e-14
    - term: x
      estimate: 0.3966556918
      se: 0.09686873519
      ci_low: 0.2067964596
      ci_high: 0.586514924
      p_value: 4.225782555e-05
    - term: lag1
      estimate: 1.043706452
      se: 0.1929588793
      ci_low: 0.665513998
      ci_high: 1.421898906
      p_value: 6.339253269e-08
cauchit with two lags, a modifier and gaps:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    response: 'y'
    covariates: x + g
    lag_modifiers: g
    order: 2
    link: cauchit
  r: from_glm(glm(y ~ x + g * (lag1 + lag2), binomial("cauchit"), series, control
    = tight))
  within: 1.0e-06
  expected:
    status: ok
    'n': 273
    loglik: -156.1337882
    coefficients:
    - term: Intercept
      estimate: -0.8064119749
      se: 0.2642291166
      ci_low: -1.324291527
      ci_high: -0.2885324226
      p_value: 0.002273659253
    - term: x
      estimate: 0.5522965739
      se: 0.1654166116
      ci_low: 0.2280859727
      ci_high: 0.8765071751
      p_value: 0.0008413454529
    - term: g
      estimate: -1.049241336
      se: 0.5943677949
      ci_low: -2.214180807
      ci_high: 0.1156981356
      p_value: 0.0775122665
    - term: lag1
      estimate: 0.5994876689
      se: 0.321051612
      ci_low: -0.02976192777
      ci_high: 1.228737266
      p_value: 0.06186492497
    - term: lag2
      estimate: 0.4835452753
      se: 0.3197771892
      ci_low: -0.1432064986
      ci_high: 1.110297049
      p_value: 0.1305003217
    - term: g:lag1
      estimate: 1.457434178
      se: 0.6734397353
      ci_low: 0.1375165509
      ci_high: 2.777351805
      p_value: 0.03045174842
    - term: g:lag2
      estimate: 0.95531782
      se: 0.6596858196
      ci_low: -0.3376426275
      ci_high: 2.248278268
      p_value: 0.1475777323
cauchit with sandwich errors by step:
  bitbeat:
    time: t
    interval: robust
    subject_effects: none
    data: series
    response: 'y'
    covariates: x
    order: 1
    link: cauchit
  r: |-
    {
        fit <- glm(y ~ x + lag1, binomial("cauchit"), series, control = tight)
        from_glm(fit, sandwich::sandwich(fit))
    }
  within: 1.0e-06
  expected:
    status: ok
    'n': 279
    loglik: -168.2823887
    coefficients:
    - term: Intercept
      estimate: -0.8643048114
      se: 0.1970915017
      ci_low: -1.250597056
      ci_high: -0.4780125664
      p_value: 1.158275238e-05
    - term: x
      estimate: 0.4989890392
      se: 0.1432531949
      ci_low: 0.2182179366
      ci_high: 0.7797601418
      p_value: 0.0004953352098
    - term: lag1
      estimate: 1.269848826
      se: 0.2755016361
      ci_low: 0.7298755418
      ci_high: 1.809822111
      p_value: 4.041741746e-06
a formula with arithmetic and an interaction:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    response: 'y'
    covariates: x * g + abs(x)
    order: 0
  r: from_glm(glm(y ~ x * g + abs(x), binomial, series, control = tight))
  within: 1.0e-06
  expected:
    status: ok
    'n': 286
    loglik: -186.4418398
    coefficients:
    - term: Intercept
      estimate: -0.3660013701
      se: 0.2252279586
      ci_low: -0.8074400572
      ci_high: 0.07543731699
      p_value: 0.1041569418
    - term: x
      estimate: 0.6084679686
      se: 0.1765496128
      ci_low: 0.2624370861
      ci_high: 0.9544988512
      p_value: 0.0005680208612
    - term: g
      estimate: 0.2038925793
      se: 0.2532585728
      ci_low: -0.292485102
      ci_high: 0.7002702607
      p_value: 0.4207754128
    - term: abs(x)
      estimate: -0.05276682075
      se: 0.2230210488
      ci_low: -0.4898800443
      ci_high: 0.3843464028
      p_value: 0.812966979
    - term: x:g
      estimate: -0.1889688883
      se: 0.2778457443
      ci_low: -0.7335365404
      ci_high: 0.3555987639
      p_value: 0.4964274776
a fixed coefficient:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    response: 'y'
    covariates: x
    order: 1
    fixed:
      lag1: 1.5
  r: from_glm(glm(y ~ x + offset(1.5 * lag1), binomial, series, control = tight))
  within: 1.0e-06
  expected:
    status: ok
    'n': 279
    loglik: -167.9302926
    coefficients:
    - term: Intercept
      estimate: -0.9902628167
      se: 0.133119977
      ci_low: -1.251173177
      ci_high: -0.729352456
      p_value: 1.015466561e-13
    - term: x
      estimate: 0.5625164473
      se: 0.1407162282
      ci_low: 0.286717708
      ci_high: 0.8383151867
      p_value: 6.400860307e-05
lags of zero before the start:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    subject: id
    replicates: 39
    data: cohort
    response: a
    covariates: 0 + x
    order: 1
    start: zero
  r: |-
    from_glm(glm(a ~ 0 + x + lag1, binomial, transform(cohort, lag1 = ifelse(t == 1, 0, lag1)),
        control = tight))
  within: 1.0e-06
  expected:
    status: ok
    'n': 548
    loglik: -355.3532337
    coefficients:
    - term: x
      estimate: 0.4813168959
      se: 0.08885735695
      ci_low: 0.3071596766
      ci_high: 0.6554741153
      p_value: 6.069666123e-08
    - term: lag1
      estimate: 0.6229513071
      se: 0.145337151
      ci_low: 0.3380957255
      ci_high: 0.9078068888
      p_value: 1.817148029e-05
orders on their common steps, and the choice of AIC on its own steps:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    response: 'y'
    covariates: x
    order: aic
    max_order: 3
  r: |-
    {
        lags <- c("lag1", "lag2", "lag3")
        at <- function(order, data) glm(reformulate(c("x", head(lags, order)), "y"), binomial,
            data, control = tight)
        fits <- lapply(0:3, at, na.omit(series[c("y", "x", lags)]))
        orders <- data.frame(order = 0:3, n = sapply(fits, nobs), loglik = sapply(fits, logLik))
        orders <- cbind(orders, aic = sapply(fits, AIC), bic = sapply(fits, BIC))
        best <- which.min(orders[["aic"]]) - 1
        c(from_glm(at(best, series)), list(order = best, orders = orders))
    }
  within: 1.0e-06
  expected:
    status: ok
    'n': 273
    loglik: -160.266845
    coefficients:
    - term: Intercept
      estimate: -1.196731242
      se: 0.2082718103
      ci_low: -1.604936489
      ci_high: -0.7885259947
      p_value: 9.137562413e-09
    - term: x
      estimate: 0.5320773074
      se: 0.1441941512
      ci_low: 0.2494619643
      ci_high: 0.8146926505
      p_value: 0.0002242486134
    - term: lag1
      estimate: 1.14945191
      se: 0.2826326346
      ci_low: 0.5955021257
      ci_high: 1.703401695
      p_value: 4.763309619e-05
    - term: lag2
      estimate: 0.8582457264
      se: 0.2799564649
      ci_low: 0.309541138
      ci_high: 1.406950315
      p_value: 0.002172046916
    order: 2
    orders:
    - order: 0
      'n': 267
      loglik: -174.8055966
      aic: 353.6111932
      bic: 360.7856906
    - order: 1
      'n': 267
      loglik: -161.3943122
      aic: 328.7886244
      bic: 339.5503704
    - order: 2
      'n': 267
      loglik: -156.6518025
      aic: 321.3036049
      bic: 335.6525995
    - order: 3
      'n': 267
      loglik: -156.4203456
      aic: 322.8406912
      bic: 340.7769345
orders on their common steps, and the choice of BIC on its own steps:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    response: 'y'
    covariates: x
    order: bic
    max_order: 3
  r: |-
    {
        lags <- c("lag1", "lag2", "lag3")
        at <- function(order, data) glm(reformulate(c("x", head(lags, order)), "y"), binomial,
            data, control = tight)
        fits <- lapply(0:3, at, na.omit(series[c("y", "x", lags)]))
        orders <- data.frame(order = 0:3, n = sapply(fits, nobs), loglik = sapply(fits, logLik))
        orders <- cbind(orders, aic = sapply(fits, AIC), bic = sapply(fits, BIC))
        best <- which.min(orders[["bic"]]) - 1
        c(from_glm(at(best, series)), list(order = best, orders = orders))
    }
  within: 1.0e-06
  expected:
    status: ok
    'n': 273
    loglik: -160.266845
    coefficients:
    - term: Intercept
      estimate: -1.196731242
      se: 0.2082718103
      ci_low: -1.604936489
      ci_high: -0.7885259947
      p_value: 9.137562413e-09
    - term: x
      estimate: 0.5320773074
      se: 0.1441941512
      ci_low: 0.2494619643
      ci_high: 0.8146926505
      p_value: 0.0002242486134
    - term: lag1
      estimate: 1.14945191
      se: 0.2826326346
      ci_low: 0.5955021257
      ci_high: 1.703401695
      p_value: 4.763309619e-05
    - term: lag2
      estimate: 0.8582457264
      se: 0.2799564649
      ci_low: 0.309541138
      ci_high: 1.406950315
      p_value: 0.002172046916
    order: 2
    orders:
    - order: 0
      'n': 267
      loglik: -174.8055966
      aic: 353.6111932
      bic: 360.7856906
    - order: 1
      'n': 267
      loglik: -161.3943122
      aic: 328.7886244
      bic: 339.5503704
    - order: 2
      'n': 267
      loglik: -156.6518025
      aic: 321.3036049
      bic: 335.6525995
    - order: 3
      'n': 267
      loglik: -156.4203456
      aic: 322.8406912
      bic: 340.7769345
logit with profile intervals:
  bitbeat:
    time: t
    interval: profile
    subject_effects: none
    data: series
    response: 'y'
    covariates: x + g
    order: 1
    link: logit
  r: |-
    {
        fit <- glm(y ~ x + g + lag1, binomial("logit"), series, control = tight)
        limits <- confint(profile(fit, del = 0.02, maxsteps = 200))
        p_value <- c(NA, drop1(fit, test = "LRT")[-1, "Pr(>Chi)"])
        list(coefficients = terms_table(coef(fit), ci_low = limits[, 1], ci_high = limits[, 2],
            p_value))
    }
  within: 1.0e-06
  expected:
    coefficients:
    - term: Intercept
      estimate: -1.022306586
      ci_low: -1.451952577
      ci_high: -0.6167497155
      p_value: .nan
    - term: x
      estimate: 0.5607125087
      ci_low: 0.2885768909
      ci_high: 0.8480788129
      p_value: 3.843537721e-05
    - term: g
      estimate: 0.1758277432
      ci_low: -0.3523485429
      ci_high: 0.7047800154
      p_value: 0.5135225433
    - term: lag1
      estimate: 1.416796185
      ci_low: 0.9004184346
      ci_high: 1.950496876
      p_value: 4.349655202e-08
cloglog with profile intervals:
  bitbeat:
    time: t
    interval: profile
    subject_effects: none
    data: series
    response: 'y'
    covariates: x + g
    order: 1
    link: cloglog
  r: |-
    {
        fit <- glm(y ~ x + g + lag1, binomial("cloglog"), series, control = tight)
        limits <- confint(profile(fit, del = 0.02, maxsteps = 200))
        p_value <- c(NA, drop1(fit, test = "LRT")[-1, "Pr(>Chi)"])
        list(coefficients = terms_table(coef(fit), ci_low = limits[, 1], ci_high = limits[, 2],
            p_value))
    }
  within: 1.0e-06
  expected:
    coefficients:
    - term: Intercept
      estimate: -1.221361931
      ci_low: -1.586083954
      ci_high: -0.8880473323
      p_value: .nan
    - term: x
      estimate: 0.4103543059
      ci_low: 0.2157376218
      ci_high: 0.6098784441
      p_value: 2.993403099e-05
    - term: g
      estimate: 0.2320929369
      ci_low: -0.1565583236
      ci_high: 0.616090751
      p_value: 0.2398743307
    - term: lag1
      estimate: 1.066142493
      ci_low: 0.6893725123
      ci_high: 1.453258972
      p_value: 2.288073796e-08
a text covariate, with sandwich errors by id:
  bitbeat:
    time: t
    interval: robust
    subject_effects: none
    subject: id
    replicates: 39
    data: cohort
    response: a
    covariates: arm + x
    order: 1
  r: |-
    {
        fit <- glm(a ~ arm + x + lag1, binomial, cohort, control = tight)
        robust <- sandwich::vcovCL(fit, cluster = cohort[names(fitted(fit)), "id"], type = "HC0",
            cadjust = TRUE)
        from_glm(fit, robust, se_empirical = errors(vcov(fit)))
    }
  within: 1.0e-06
  expected:
    status: ok
    'n': 518
    loglik: -298.68262
    coefficients:
    - term: Intercept
      estimate: -0.7721895674
      se: 0.3337163836
      ci_low: -1.42626166
      ci_high: -0.1181174745
      p_value: 0.02067267751
      se_empirical: 0.1989817856
    - term: arm[T.high]
      estimate: -0.2129497243
      se: 0.4302069629
      ci_low: -1.056139878
      ci_high: 0.6302404289
      p_value: 0.6206045873
      se_empirical: 0.2382734294
    - term: arm[T.low]
      estimate: -0.4862657585
      se: 0.3970039768
      ci_low: -1.264379255
      ci_high: 0.2918477377
      p_value: 0.2206360729
      se_empirical: 0.2500039811
    - term: x
      estimate: 0.5797018571
      se: 0.1034051616
      ci_low: 0.3770314646
      ci_high: 0.7823722496
      p_value: 2.069112298e-08
      se_empirical: 0.09800789978
    - term: lag1
      estimate: 1.623902757
      se: 0.2436544741
      ci_low: 1.146348763
      ci_high: 2.101456751
      p_value: 2.650673554e-11
      se_empirical: 0.2035086453
a text covariate, with sandwich errors by ward:
  bitbeat:
    time: t
    interval: robust
    subject_effects: none
    subject: id
    replicates: 39
    data: cohort
    response: a
    covariates: arm + x
    order: 1
    cluster: ward
  r: |-
    {
        fit <- glm(a ~ arm + x + lag1, binomial, cohort, control = tight)
        robust <- sandwich::vcovCL(fit, cluster = cohort[names(fitted(fit)), "ward"], type = "HC0",
            cadjust = TRUE)
        from_glm(fit, robust, se_empirical = errors(vcov(fit)))
    }
  within: 1.0e-06
  expected:
    status: ok
    'n': 518
    loglik: -298.68262
    coefficients:
    - term: Intercept
      estimate: -0.7721895674
      se: 0.2947398152
      ci_low: -1.34986899
      ci_high: -0.1945101448
      p_value: 0.008795491972
      se_empirical: 0.1989817856
    - term: arm[T.high]
      estimate: -0.2129497243
      se: 0.3852728365
      ci_low: -0.9680706082
      ci_high: 0.5421711595
      p_value: 0.5804520948
      se_empirical: 0.2382734294
    - term: arm[T.low]
      estimate: -0.4862657585
      se: 0.4559521986
      ci_low: -1.379915646
      ci_high: 0.4073841294
      p_value: 0.286204874
      se_empirical: 0.2500039811
    - term: x
      estimate: 0.5797018571
      se: 0.0697420636
      ci_low: 0.4430099242
      ci_high: 0.71639379
      p_value: 9.403620576e-17
      se_empirical: 0.09800789978
    - term: lag1
      estimate: 1.623902757
      se: 0.2280494105
      ci_low: 1.176934126
      ci_high: 2.070871388
      p_value: 1.07273333e-12
      se_empirical: 0.2035086453
CR2 errors by id:
  bitbeat:
    time: t
    interval: cr2
    subject_effects: none
    subject: id
    replicates: 39
    data: cohort
    response: a
    covariates: arm + x
    order: 1
    cluster: id
  r: |-
    {
        fit <- glm(a ~ arm + x + lag1, binomial, cohort, control = tight)
        step <- last_step(fit)
        cr2 <- clubSandwich::conf_int(step, "CR2", cluster = attr(step, "groups")[["id"]], p_values = TRUE)
        list(coefficients = terms_table(coef(fit), se_cr2 = cr2$SE, df_cr2 = cr2$df, ci_low = cr2$CI_L,
            ci_high = cr2$CI_U, p_value = cr2$p_val))
    }
  within: 1.0e-06
  expected:
    coefficients:
    - term: Intercept
      estimate: -0.7721895674
      se_cr2: 0.3514687494
      df_cr2: 10.62121609
      ci_low: -1.549146338
      ci_high: 0.004767200959
      p_value: 0.05118533851
    - term: arm[T.high]
      estimate: -0.2129497243
      se_cr2: 0.4554477341
      df_cr2: 16.82943545
      ci_low: -1.174602844
      ci_high: 0.7487033947
      p_value: 0.6460955836
    - term: arm[T.low]
      estimate: -0.4862657585
      se_cr2: 0.4172978305
      df_cr2: 17.02321553
      ci_low: -1.366595771
      ci_high: 0.3940642469
      p_value: 0.2599776968
    - term: x
      estimate: 0.5797018571
      se_cr2: 0.1042366057
      df_cr2: 25.4838295
      ci_low: 0.3652290291
      ci_high: 0.794174686
      p_value: 8.230172989e-06
    - term: lag1
      estimate: 1.623902757
      se_cr2: 0.25671319
      df_cr2: 26.66452892
      ci_low: 1.096860549
      ci_high: 2.15094497
      p_value: 9.53136064e-07
CR2 errors by ward:
  bitbeat:
    time: t
    interval: cr2
    subject_effects: none
    subject: id
    replicates: 39
    data: cohort
    response: a
    covariates: arm + x
    order: 1
    cluster: ward
  r: |-
    {
        fit <- glm(a ~ arm + x + lag1, binomial, cohort, control = tight)
        step <- last_step(fit)
        cr2 <- clubSandwich::conf_int(step, "CR2", cluster = attr(step, "groups")[["ward"]], p_values = TRUE)
        list(coefficients = terms_table(coef(fit), se_cr2 = cr2$SE, df_cr2 = cr2$df, ci_low = cr2$CI_L,
            ci_high = cr2$CI_U, p_value = cr2$p_val))
    }
  within: 1.0e-06
  expected:
    coefficients:
    - term: Intercept
      estimate: -0.7721895674
      se_cr2: 0.299524126
      df_cr2: 7.746364644
      ci_low: -1.466849824
      ci_high: -0.07752931339
      p_value: 0.03359033406
    - term: arm[T.high]
      estimate: -0.2129497243
      se_cr2: 0.3910795964
      df_cr2: 8.640911583
      ci_low: -1.10326931
      ci_high: 0.6773698601
      p_value: 0.5998528697
    - term: arm[T.low]
      estimate: -0.4862657585
      se_cr2: 0.4599742768
      df_cr2: 8.693384106
      ci_low: -1.532421162
      ci_high: 0.5598896384
      p_value: 0.3189292999
    - term: x
      estimate: 0.5797018571
      se_cr2: 0.07050096436
      df_cr2: 8.651343403
      ci_low: 0.4192324408
      ci_high: 0.7401712743
      p_value: 2.255171646e-05
    - term: lag1
      estimate: 1.623902757
      se_cr2: 0.2413552702
      df_cr2: 8.693884917
      ci_low: 1.074974641
      ci_high: 2.172830878
      p_value: 0.0001008921011
binomial counts by maximum likelihood:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    model: frequency
    response: count
    trials: 3
    covariates: g
    order: 1
    estimator: ml
  r: from_glm(glm(cbind(count, 3 - count) ~ g + lag1, binomial, counts, control =
    tight))
  within: 1.0e-06
  expected:
    status: ok
    'n': 291
    loglik: -361.6652428
    coefficients:
    - term: Intercept
      estimate: -1.072169627
      se: 0.1450527654
      ci_low: -1.356467823
      ci_high: -0.7878714308
      p_value: 1.450904043e-13
    - term: g
      estimate: 0.853738865
      se: 0.1457274565
      ci_low: 0.5681182986
      ci_high: 1.139359431
      p_value: 4.671715805e-09
    - term: lag1
      estimate: 0.4129444459
      se: 0.07528926942
      ci_low: 0.2653801894
      ci_high: 0.5605087023
      p_value: 4.14003988e-08
binomial counts by the frequencies-based estimator:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    model: frequency
    response: count
    trials: 3
    covariates: g
    order: 1
    estimator: fbe
  r: |-
    {
        cells <- aggregate(cbind(count, trials = 3) ~ g + lag1, counts, sum)
        cells <- subset(transform(cells, p = count/trials), p > 0 & p < 1)
        fit <- lm(qlogis(p) ~ g + lag1, cells, weights = trials * p * (1 - p))
        list(coefficients = terms_table(coef(fit), se = errors(summary(fit)$cov.unscaled)))
    }
  within: 1.0e-06
  expected:
    coefficients:
    - term: Intercept
      estimate: -1.065354054
      se: 0.1453219102
    - term: g
      estimate: 0.8473960599
      se: 0.1466559114
    - term: lag1
      estimate: 0.4085201584
      se: 0.07614374248
Firth's logit, with penalised profile limits:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: short
    response: 'y'
    covariates: g
    order: 1
  r: |-
    {
        fit <- firth(y ~ g + lag1)
        table <- terms_table(coef(fit), ci_low = fit$ci.lower, ci_high = fit$ci.upper, p_value = fit$prob)
        list(status = "separated", coefficients = table)
    }
  within: 1.0e-06
  expected:
    status: separated
    coefficients:
    - term: Intercept
      estimate: -0.5427276419
      ci_low: -1.667697664
      ci_high: 0.4807656794
      p_value: 0.3017647733
    - term: g
      estimate: 0.5384626987
      ci_low: -0.9064750707
      ci_high: 2.040862979
      p_value: 0.4663601266
    - term: lag1
      estimate: -2.974859647
      ci_low: -7.879367396
      ci_high: -0.7300292502
      p_value: 0.005158860208
Firth's probit:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: short
    response: 'y'
    covariates: g
    order: 1
    link: probit
  r: |-
    {
        fit <- maximise(penalised_loglik(y ~ g + lag1, short, "probit"), zeros("Intercept", "g",
            "lag1"))
        list(status = "separated", coefficients = terms_table(fit$estimate))
    }
  within: 1.0e-06
  expected:
    status: separated
    coefficients:
    - term: Intercept
      estimate: -0.3432714933
    - term: g
      estimate: 0.3354634197
    - term: lag1
      estimate: -1.771241942
Granger tests by penalised likelihood ratios:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: short
    model: multivariate
    response:
    - 'y'
    - z
    order: 1
  r: |-
    {
        p_value <- c(firth(y ~ y.lag1 + z.lag1)$prob[["z.lag1"]], firth(z ~ y.lag1 + z.lag1)$prob[["y.lag1"]])
        statistic <- qchisq(p_value, 1, lower.tail = FALSE)
        tests <- chi_square("granger", "penalised_likelihood_ratio", statistic, 1, cause = c("z",
            "y"), effect = c("y", "z"))
        list(status = "separated", tests = with_holm(tests))
    }
  within: 1.0e-06
  expected:
    status: separated
    tests:
    - test: granger
      method: penalised_likelihood_ratio
      cause: z
      effect: 'y'
      statistic: 2.993430331
      df: 1
      p_value: 0.08360289517
      p_adjusted: 0.09374235166
    - test: granger
      method: penalised_likelihood_ratio
      cause: 'y'
      effect: z
      statistic: 3.950006892
      df: 1
      p_value: 0.04687117583
      p_adjusted: 0.09374235166
a random intercept:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: random
    subject: id
    replicates: 39
    data: cohort
    response: a
    covariates: arm + x
    order: 1
  r: |-
    {
        control <- lme4::glmerControl("bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-10))
        fit <- lme4::glmer(a ~ arm + x + lag1 + initial + (1 | id), cohort, binomial, control,
            nAGQ = 25)
        estimate <- c(lme4::fixef(fit), subject_sd = lme4::getME(fit, "theta")[[1]])
        table <- terms_table(estimate, se_empirical = c(errors(vcov(fit)), NA))
        list(n = nobs(fit), loglik = c(logLik(fit)), coefficients = table)
    }
  within: 1.0e-05
  expected:
    'n': 518
    loglik: -278.9942972
    coefficients:
    - term: Intercept
      estimate: -0.8734660092
      se_empirical: 0.4639688127
    - term: arm[T.high]
      estimate: -0.0840054301
      se_empirical: 0.545753103
    - term: arm[T.low]
      estimate: -0.7045800052
      se_empirical: 0.5288362445
    - term: x
      estimate: 0.6918338111
      se_empirical: 0.112634732
    - term: lag1
      estimate: 0.8990225641
      se_empirical: 0.2432867071
    - term: initial
      estimate: 0.8865122152
      se_empirical: 0.4613030075
    - term: subject_sd
      estimate: 0.9925124909
      se_empirical: .nan
logit with fixed effects and no lag:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: fixed
    subject: id
    replicates: 39
    data: cohort
    response: a
    covariates: x + b
    order: 0
    link: logit
  r: |-
    {
        control <- alpaca::feglmControl(dev.tol = 1e-15, center.tol = 1e-14, iter.max = 200)
        data <- data.table::copy(cohort)
        fit <- alpaca::biasCorr(alpaca::feglm(a ~ x + b | id, data, binomial("logit"), control = control))
        list(coefficients = terms_table(coef(fit), se_empirical = errors(vcov(fit))))
    }
  within: 1.0e-06
  expected:
    coefficients:
    - term: x
      estimate: 0.6204616387
      se_empirical: 0.1104887335
    - term: b
      estimate: -0.2322024431
      se_empirical: 0.2598975745
probit with fixed effects and no lag:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: fixed
    subject: id
    replicates: 39
    data: cohort
    response: a
    covariates: x + b
    order: 0
    link: probit
  r: |-
    {
        control <- alpaca::feglmControl(dev.tol = 1e-15, center.tol = 1e-14, iter.max = 200)
        data <- data.table::copy(cohort)
        fit <- alpaca::biasCorr(alpaca::feglm(a ~ x + b | id, data, binomial("probit"), control = control))
        list(coefficients = terms_table(coef(fit), se_empirical = errors(vcov(fit))))
    }
  within: 1.0e-06
  expected:
    coefficients:
    - term: x
      estimate: 0.3677620056
      se_empirical: 0.06353857772
    - term: b
      estimate: -0.1270956314
      se_empirical: 0.1533585474
fixed effects with two lags:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: fixed
    subject: id
    replicates: 39
    data: cohort
    response: a
    covariates: x
    order: 2
  r: from_maximum(corrected_logit(cohort, "a", c("x", "lag1", "lag2"), order = 2))
  within: 1.0e-06
  expected:
    loglik: -217.9877548
    coefficients:
    - term: x
      estimate: 0.6880760167
      se_empirical: 0.1237381125
    - term: lag1
      estimate: 0.8423014224
      se_empirical: 0.2547041733
    - term: lag2
      estimate: -0.315362166
      se_empirical: 0.2700016427
Granger tests with fixed effects:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: fixed
    subject: id
    replicates: 39
    data: cohort
    model: multivariate
    response:
    - a
    - b
    order: 1
  r: |-
    {
        a <- corrected_logit(cohort, "a", c("a.lag1", "b.lag1"), order = 1)
        b <- corrected_logit(cohort, "b", c("a.lag1", "b.lag1"), order = 1)
        statistic <- c(wald(a$estimate, a$covariance, "b.lag1"), wald(b$estimate, b$covariance,
            "a.lag1"))
        list(coefficients = cbind(response = c("a", "a", "b", "b"), rbind(from_maximum(a)$coefficients,
            from_maximum(b)$coefficients)), tests = with_holm(chi_square("granger", "wald", statistic,
            1, cause = c("b", "a"), effect = c("a", "b"))))
    }
  within: 1.0e-06
  expected:
    coefficients:
    - response: a
      term: a.lag1
      estimate: 0.757745761
      se_empirical: 0.2290028368
    - response: a
      term: b.lag1
      estimate: 0.4255762948
      se_empirical: 0.2592899653
    - response: b
      term: a.lag1
      estimate: 0.702601475
      se_empirical: 0.2566731216
    - response: b
      term: b.lag1
      estimate: 0.7916929003
      se_empirical: 0.2405941798
    tests:
    - test: granger
      method: wald
      cause: b
      effect: a
      statistic: 2.693912211
      df: 1
      p_value: 0.1007322158
      p_adjusted: 0.1007322158
    - test: granger
      method: wald
      cause: a
      effect: b
      statistic: 7.493027555
      df: 1
      p_value: 0.006193833499
      p_adjusted: 0.012387667
the marginal model, with its tests of independence:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    model: marginal
    response: 'y'
    covariates: x + g
  r: |-
    {
        fit <- maximise(chain_loglik(~x + g, series, by_odds_ratio), zeros("Intercept", "x", "g",
            "log_odds_ratio"))
        ordinary <- glm(y ~ x + g, binomial, series, control = tight, na.action = na.exclude)
        steps <- transform(series, r = y - fitted(ordinary), v = fitted(ordinary) * (1 - fitted(ordinary)))
        neighbours <- function(column) sum(steps[[column]] * lagged(steps, column, 1), na.rm = TRUE)
        statistic <- c(neighbours("r")^2/neighbours("v"), 2 * (fit$loglik - c(logLik(ordinary))))
        c(from_maximum(fit), list(tests = chi_square("independence", c("score", "likelihood_ratio"),
            statistic, 1)))
    }
  within: 1.0e-06
  expected:
    loglik: -173.0336196
    coefficients:
    - term: Intercept
      estimate: -0.3991043683
      se_empirical: 0.1932590431
    - term: x
      estimate: 0.4357209902
      se_empirical: 0.1211979953
    - term: g
      estimate: 0.2052778301
      se_empirical: 0.2303853057
    - term: log_odds_ratio
      estimate: 1.401314704
      se_empirical: 0.2749650699
    tests:
    - test: independence
      method: score
      statistic: 26.55282793
      df: 1
      p_value: 2.564290816e-07
    - test: independence
      method: likelihood_ratio
      statistic: 27.3155228
      df: 1
      p_value: 1.728184683e-07
the marginal model, restricted to the ordinary coefficients:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    model: marginal
    response: 'y'
    covariates: x + g
    estimator: restricted
  r: |-
    {
        beta <- coef(glm(y ~ x + g, binomial, series, control = tight))
        fit <- restricted(chain_loglik(~x + g, series, by_odds_ratio), c(beta, log_odds_ratio = 0),
            names(beta), beta)
        list(coefficients = terms_table(c(beta, fit$estimate)))
    }
  within: 1.0e-06
  expected:
    coefficients:
    - term: Intercept
      estimate: -0.3940297288
    - term: x
      estimate: 0.5312226342
    - term: g
      estimate: 0.1869821305
    - term: log_odds_ratio
      estimate: 1.369726414
the linear model:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    model: linear
    response: 'y'
    covariates: g
  r: from_maximum(maximise(chain_loglik(~g, series, by_difference), zeros("Intercept",
    "g", "psi")))
  within: 1.0e-06
  expected:
    loglik: -181.3211844
    coefficients:
    - term: Intercept
      estimate: -0.339817072
      se_empirical: 0.1831453167
    - term: g
      estimate: 0.1462846646
      se_empirical: 0.2292238891
    - term: psi
      estimate: 0.3274528933
      se_empirical: 0.05706550234
the latent model, on each subject's first three steps:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    subject: id
    replicates: 39
    data: cohort
    rows: t <= 3
    model: latent
    response: a
    covariates: x
  r: from_maximum(maximise(latent_loglik(subset(cohort, t <= 3)), zeros("Intercept",
    "x", "rho")))
  within: 1.0e-06
  expected:
    loglik: -58.14061227
    coefficients:
    - term: Intercept
      estimate: -0.05773168562
      se_empirical: 0.1637345674
    - term: x
      estimate: 0.1376735938
      se_empirical: 0.1224324526
    - term: rho
      estimate: 0.4856704308
      se_empirical: 0.1740367165
three series jointly, with Granger tests:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    data: series
    model: multivariate
    response:
    - a
    - b
    - c
    covariates: x
    order: 1
  r: joint_case(series, c("a", "b", "c"), "x", order = 1)
  within: 1.0e-06
  expected:
    loglik: -563.668532
    coefficients:
    - response: a
      term: Intercept
      estimate: -0.5905410922
      se_empirical: 0.2342612231
      se_robust: 0.2357658739
    - response: a
      term: x
      estimate: 0.4414692666
      se_empirical: 0.1319400154
      se_robust: 0.132983958
    - response: a
      term: a.lag1
      estimate: 0.7188561599
      se_empirical: 0.2466271315
      se_robust: 0.2479323691
    - response: a
      term: b.lag1
      estimate: 0.271132227
      se_empirical: 0.2525091314
      se_robust: 0.2503964292
    - response: a
      term: c.lag1
      estimate: 0.04358042726
      se_empirical: 0.2505516988
      se_robust: 0.2500318576
    - response: b
      term: Intercept
      estimate: -0.9770856541
      se_empirical: 0.243718567
      se_robust: 0.2471782629
    - response: b
      term: x
      estimate: -0.02656592725
      se_empirical: 0.1291334501
      se_robust: 0.1302453139
    - response: b
      term: a.lag1
      estimate: 1.13290701
      se_empirical: 0.2515095232
      se_robust: 0.2519391142
    - response: b
      term: b.lag1
      estimate: 0.786432693
      se_empirical: 0.2601122429
      se_robust: 0.2582486115
    - response: b
      term: c.lag1
      estimate: -0.203475703
      se_empirical: 0.2569460481
      se_robust: 0.2560499909
    - response: c
      term: Intercept
      estimate: -0.2883762896
      se_empirical: 0.2253498626
      se_robust: 0.2262933542
    - response: c
      term: x
      estimate: -0.1479691328
      se_empirical: 0.124313363
      se_robust: 0.1237721516
    - response: c
      term: a.lag1
      estimate: -0.01019291113
      se_empirical: 0.239567856
      se_robust: 0.239184081
    - response: c
      term: b.lag1
      estimate: -0.08814347282
      se_empirical: 0.2464536194
      se_robust: 0.2483112732
    - response: c
      term: c.lag1
      estimate: 0.528223797
      se_empirical: 0.2445541878
      se_robust: 0.2455532786
    - response: a+b
      term: association
      estimate: -0.1584398603
      se_empirical: 0.2660746393
      se_robust: 0.264314225
    - response: a+c
      term: association
      estimate: -0.3016888776
      se_empirical: 0.2524934413
      se_robust: 0.250736937
    - response: b+c
      term: association
      estimate: 0.8928571926
      se_empirical: 0.2618764533
      se_robust: 0.2600254894
    tests:
    - test: granger
      method: wald
      cause: b
      effect: a
      statistic: 1.152943716
      df: 1
      p_value: 0.2829337736
      p_adjusted: 1
    - test: granger
      method: wald_robust
      cause: b
      effect: a
      statistic: 1.172481557
      df: 1
      p_value: 0.2788919335
      p_adjusted: 1
    - test: granger
      method: likelihood_ratio
      cause: b
      effect: a
      statistic: 1.160910075
      df: 1
      p_value: 0.2812768787
      p_adjusted: 1
    - test: granger
      method: wald
      cause: c
      effect: a
      statistic: 0.03025438045
      df: 1
      p_value: 0.8619142952
      p_adjusted: 1
    - test: granger
      method: wald_robust
      cause: c
      effect: a
      statistic: 0.03038031501
      df: 1
      p_value: 0.8616300937
      p_adjusted: 1
    - test: granger
      method: likelihood_ratio
      cause: c
      effect: a
      statistic: 0.03034378222
      df: 1
      p_value: 0.8617124761
      p_adjusted: 1
    - test: granger
      method: wald
      cause: a
      effect: b
      statistic: 20.28988848
      df: 1
      p_value: 6.655136957e-06
      p_adjusted: 3.993082174e-05
    - test: granger
      method: wald_robust
      cause: a
      effect: b
      statistic: 20.22075334
      df: 1
      p_value: 6.90002986e-06
      p_adjusted: 4.140017916e-05
    - test: granger
      method: likelihood_ratio
      cause: a
      effect: b
      statistic: 21.13339613
      df: 1
      p_value: 4.283968936e-06
      p_adjusted: 2.570381362e-05
    - test: granger
      method: wald
      cause: c
      effect: b
      statistic: 0.6271063961
      df: 1
      p_value: 0.4284186976
      p_adjusted: 1
    - test: granger
      method: wald_robust
      cause: c
      effect: b
      statistic: 0.6315032443
      df: 1
      p_value: 0.4268044496
      p_adjusted: 1
    - test: granger
      method: likelihood_ratio
      cause: c
      effect: b
      statistic: 0.6271484445
      df: 1
      p_value: 0.4284032164
      p_adjusted: 1
    - test: granger
      method: wald
      cause: a
      effect: c
      statistic: 0.001810253448
      df: 1
      p_value: 0.9660625866
      p_adjusted: 1
    - test: granger
      method: wald_robust
      cause: a
      effect: c
      statistic: 0.001816067275
      df: 1
      p_value: 0.9660081664
      p_adjusted: 1
    - test: granger
      method: likelihood_ratio
      cause: a
      effect: c
      statistic: 0.001809852941
      df: 1
      p_value: 0.9660663388
      p_adjusted: 1
    - test: granger
      method: wald
      cause: b
      effect: c
      statistic: 0.1279115949
      df: 1
      p_value: 0.7206072723
      p_adjusted: 1
    - test: granger
      method: wald_robust
      cause: b
      effect: c
      statistic: 0.1260049022
      df: 1
      p_value: 0.7226107984
      p_adjusted: 1
    - test: granger
      method: likelihood_ratio
      cause: b
      effect: c
      statistic: 0.1282920912
      df: 1
      p_value: 0.7202094713
      p_adjusted: 1
two series jointly at order 2, in a pooled cohort:
  bitbeat:
    time: t
    interval: empirical
    subject_effects: none
    subject: id
    replicates: 39
    data: cohort
    model: multivariate
    response:
    - a
    - b
    order: 2
  r: joint_case(cohort, c("a", "b"), c(), order = 2, cluster = "id")
  within: 1.0e-06
  expected:
    loglik: -557.957366
    coefficients:
    - response: a
      term: Intercept
      estimate: -1.563361437
      se_empirical: 0.1881022909
      se_robust: 0.2305180679
    - response: a
      term: a.lag1
      estimate: 1.282456074
      se_empirical: 0.2157520239
      se_robust: 0.2096794658
    - response: a
      term: a.lag2
      estimate: 0.1787213516
      se_empirical: 0.2183495154
      se_robust: 0.2900428016
    - response: a
      term: b.lag1
      estimate: 0.7863179906
      se_empirical: 0.2227815247
      se_robust: 0.2489305945
    - response: a
      term: b.lag2
      estimate: 0.4083661306
      se_empirical: 0.221770109
      se_robust: 0.2347665689
    - response: b
      term: Intercept
      estimate: -1.49761017
      se_empirical: 0.187080748
      se_robust: 0.2403585837
    - response: b
      term: a.lag1
      estimate: 0.7914867425
      se_empirical: 0.2255493529
      se_robust: 0.2305251514
    - response: b
      term: a.lag2
      estimate: 0.2965105142
      se_empirical: 0.2261647126
      se_robust: 0.2192336269
    - response: b
      term: b.lag1
      estimate: 1.39368923
      se_empirical: 0.221635394
      se_robust: 0.1833705096
    - response: b
      term: b.lag2
      estimate: 0.7820442688
      se_empirical: 0.2209825585
      se_robust: 0.2348799155
    - response: a+b
      term: association
      estimate: 0.1092942472
      se_empirical: 0.2282961843
      se_robust: 0.288468017
    tests:
    - test: granger
      method: wald
      cause: b
      effect: a
      statistic: 23.5385423
      df: 2
      p_value: 7.738744039e-06
      p_adjusted: 1.547748808e-05
    - test: granger
      method: wald_robust
      cause: b
      effect: a
      statistic: 17.34454267
      df: 2
      p_value: 0.000171269651
      p_adjusted: 0.000171269651
    - test: granger
      method: likelihood_ratio
      cause: b
      effect: a
      statistic: 24.15908974
      df: 2
      p_value: 5.674404849e-06
      p_adjusted: 1.13488097e-05
    - test: granger
      method: wald
      cause: a
      effect: b
      statistic: 18.41807097
      df: 2
      p_value: 0.0001001305738
      p_adjusted: 0.0001001305738
    - test: granger
      method: wald_robust
      cause: a
      effect: b
      statistic: 19.17612718
      df: 2
      p_value: 6.854201848e-05
      p_adjusted: 0.000137084037
    - test: granger
      method: likelihood_ratio
      cause: a
      effect: b
      statistic: 18.68207169
      df: 2
      p_value: 8.774849534e-05
      p_adjusted: 8.774849534e-05
