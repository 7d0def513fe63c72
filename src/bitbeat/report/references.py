"""The works that the methods may cite, by the citation that stands between brackets in the text."""

import re
from collections.abc import Iterable

# In alphabetical order.
WORKS = {
    "Akaike, 1974": "Akaike, H. (1974). A new look at the statistical model identification. "
    "IEEE Transactions on Automatic Control, 19, 716–723.",
    "Azzalini, 1994": "Azzalini, A. (1994). Logistic regression for autocorrelated data with application to repeated "
    "measures. Biometrika, 81, 767–775.",
    "Bell and McCaffrey, 2002": "Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for linear "
    "regression with multi-stage samples. Survey Methodology, 28, 169–181.",
    "Efron, 1982": "Efron, B. (1982). The Jackknife, the Bootstrap and Other Resampling Plans. "
    "Philadelphia: Society for Industrial and Applied Mathematics.",
    "Fernández-Val, 2009": "Fernández-Val, I. (2009). Fixed effects estimation of structural parameters and marginal "
    "effects in panel probit models. Journal of Econometrics, 150, 71–85.",
    "Firth, 1993": "Firth, D. (1993). Bias reduction of maximum likelihood estimates. Biometrika, 80, 27–38.",
    "Fried, Kuhls and Molina, 2006": "Fried, R., Kuhls, S. and Molina, I. (2006). Analyzing associations in "
    "multivariate binary time series. Technical Report 2006,18, Sonderforschungsbereich 475, Universität Dortmund.",
    "Gao, Ombao and Gillen, 2018": "Gao, X., Ombao, H. and Gillen, D. (2018). Fisher information matrix of binary "
    "time series. arXiv:1711.05483v2.",
    "Gonçalves and Azzalini, 2008": "Gonçalves, M. H. and Azzalini, A. (2008). Using Markov chains for marginal "
    "modelling of binary longitudinal data in an exact likelihood approach. Metron, 66, 157–181.",
    "Granger, 1969": "Granger, C. W. J. (1969). Investigating causal relations by econometric models and "
    "cross-spectral methods. Econometrica, 37, 424–438.",
    "Hahn and Kuersteiner, 2011": "Hahn, J. and Kuersteiner, G. (2011). Bias reduction for dynamic nonlinear panel "
    "models with fixed effects. Econometric Theory, 27, 1152–1191.",
    "Heinze and Schemper, 2002": "Heinze, G. and Schemper, M. (2002). A solution to the problem of separation in "
    "logistic regression. Statistics in Medicine, 21, 2409–2419.",
    "Holm, 1979": "Holm, S. (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics, 6, 65–70.",
    "Keenan, 1982": "Keenan, D. M. (1982). A time series analysis of binary data. "
    "Journal of the American Statistical Association, 77, 816–821.",
    "Kharin and Voloshko, 2019": "Kharin, Yu. S. and Voloshko, V. A. (2019). Statistical analysis of conditionally "
    "binomial nonlinear regression time series with discrete regressors.",
    "Mantel and Haenszel, 1959": "Mantel, N. and Haenszel, W. (1959). Statistical aspects of the analysis of data from "
    "retrospective studies of disease. Journal of the National Cancer Institute, 22, 719–748.",
    "Mölder et al., 2021": "Mölder, F., Jablonski, K. P., Letcher, B., et al. (2021). Sustainable data analysis with "
    "Snakemake. F1000Research, 10, 33.",
    "Pan and Tompkins, 1985": "Pan, J. and Tompkins, W. J. (1985). A real-time QRS detection algorithm. "
    "IEEE Transactions on Biomedical Engineering, 32, 230–236.",
    "Pustejovsky and Tipton, 2018": "Pustejovsky, J. E. and Tipton, E. (2018). Small-sample methods for cluster-robust "
    "variance estimation and hypothesis testing in fixed effects models. Journal of Business & Economic Statistics, "
    "36, 672–683.",
    "Qaqish, 2003": "Qaqish, B. F. (2003). A family of multivariate binary distributions for simulating correlated "
    "binary variables with specified marginal means and correlations. Biometrika, 90, 455–463.",
    "Schwarz, 1978": "Schwarz, G. (1978). Estimating the dimension of a model. Annals of Statistics, 6, 461–464.",
    "Tagore, 2006": "Tagore, V. (2006). On Nonlinear Dynamic Binary Time Series. "
    "MSc thesis, Memorial University of Newfoundland.",
    "Wooldridge, 2005": "Wooldridge, J. M. (2005). Simple solutions to the initial conditions problem in dynamic, "
    "nonlinear panel data models with unobserved heterogeneity. Journal of Applied Econometrics, 20, 39–54.",
    "Zong et al., 2003": "Zong, W., Heldt, T., Moody, G. B. and Mark, R. G. (2003). An open-source algorithm to "
    "detect onset of arterial blood pressure pulses. Computers in Cardiology, 30, 259–262.",
}
_WORK = "|".join(map(re.escape, WORKS))
_CITATION = re.compile(rf" \(((?:{_WORK})(?:; (?:{_WORK}))*)\)")


def cited_once(paragraphs: Iterable[str]) -> tuple[list[str], list[str]]:
    """Drop all citations of a work but the first. Return the paragraphs, and the references of the works cited."""
    seen: set[str] = set()

    def first_mentions(citation: re.Match[str]) -> str:
        new = [work for work in citation[1].split("; ") if work not in seen]
        seen.update(new)
        return f" ({'; '.join(new)})" if new else ""

    paragraphs = [_CITATION.sub(first_mentions, paragraph) for paragraph in paragraphs]
    return paragraphs, [reference for work, reference in WORKS.items() if work in seen]
