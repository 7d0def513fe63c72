use rule stage as select_order with:
    """Compare orders by AIC and BIC, on common steps."""
    input:
        series=expand(rules.binarize.output.folder, unit=shards),
    pathvars:
        job="select_order/{analysis}/{unit}",
    message:
        "Selecting the order: {wildcards.analysis}, {wildcards.unit}"


use rule stage as fit with:
    """Estimate each model, with a penalty under separation."""
    input:
        series=expand(rules.binarize.output.folder, unit=shards),
        orders=rules.select_order.output.folder,
    pathvars:
        job="fit/{analysis}/{unit}",
    message:
        "Fitting: {wildcards.analysis}, {wildcards.unit}"


use rule stage as infer with:
    """Compute information matrices, intervals, moments, checks of fit, and the findings other than links."""
    input:
        series=expand(rules.binarize.output.folder, unit=shards),
        fits=rules.fit.output.folder,
    pathvars:
        job="infer/{analysis}/{unit}",
    message:
        "Computing intervals: {wildcards.analysis}, {wildcards.unit}"


use rule stage as granger with:
    """Test which series help to predict which, and check each link."""
    input:
        series=expand(rules.binarize.output.folder, unit=shards),
        fits=rules.fit.output.folder,
        intervals=rules.infer.output.folder,
    pathvars:
        job="granger/{analysis}/{unit}",
    message:
        "Granger tests: {wildcards.analysis}, {wildcards.unit}"


use rule stage as calibrate with:
    """Measure coverage and separation by simulation, bootstrap the Granger tests, and make placebos."""
    input:
        series=expand(rules.binarize.output.folder, unit=shards),
        fits=rules.fit.output.folder,
        covariances=rules.infer.output.folder,
        links=planned(rules.granger.output.folder, unit=["{unit}"]),
    pathvars:
        job="calibrate/{analysis}/{unit}",
    message:
        "Calibrating by simulation: {wildcards.analysis}, {wildcards.unit}"


use rule stage as forecast with:
    """Forecast from the end of each series, and backtest."""
    input:
        series=expand(rules.binarize.output.folder, unit=shards),
        fits=rules.fit.output.folder,
        covariances=rules.infer.output.folder,
    pathvars:
        job="forecast/{analysis}/{unit}",
    message:
        "Forecasting and backtesting: {wildcards.analysis}, {wildcards.unit}"


use rule stage as compare with:
    """Rank the analyses that share a response."""
    input:
        backtests=expand(rules.forecast.output.folder, analysis=rivals, allow_missing=True),
    pathvars:
        job="compare/{unit}",
    message:
        "Comparing analyses: {wildcards.unit}"


use rule stage as sensitivity with:
    """Select, fit and test again under each other threshold and step."""
    input:
        series=expand(rules.binarize.output.folder, unit=shards),
        other_series=expand(rules.vary.output.folder, unit=shards),
    pathvars:
        job="sensitivity/{analysis}/{unit}",
    message:
        "Fitting under other settings: {wildcards.analysis}, {wildcards.unit}"
