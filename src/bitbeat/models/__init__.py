"""All statistics: data in, result rows out. Nothing here reads a file or the study.

Families estimate, and `inference` infers. One analysis goes through these entry points:

    panel = data.panel.build_panel(tables, analysis)
    model = family.build_model(panel, analysis, seed)
    fit = model.fit(inference.selection.select_order(model).order)
    found = inference.summary.Inference(model, fit)
    prediction.forecast.forecast(model, fit, found.forecast_covariance, horizon)

docs/architecture.md lists the subpackages, in the order in which they may import each other.
"""
