"""What a family hands to inference: the parameters, their information, and scores and information by cluster.

A covariance always travels as a factor L, with covariance L L'. The standard error of z'θ is then the norm of z'L,
which loses half as many digits as z' L L' z does. That matters when a covariate is far from 0, as Unix seconds are.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.models.algebra import qr_triangle, sum_by
from bitbeat.models.blocks import Blocks


@dataclass(frozen=True)
class Scores:
    """The estimating function's terms, from which cluster-robust covariances are made.

    For a likelihood, give a matrix L with L L' = the inverse information as `bread`, and the usual scores times L as
    `values`. So `bread` is a square root of the sandwich's usual bread. In general the scores are about δ, where
    θ = estimate + bread @ δ, and the estimate's error is about bread @ (the sum of all scores). A row of `values` is a
    step, a covariate pattern, or a whole cluster.
    """

    bread: Array  # (coefficients, coefficients)
    values: Array  # (rows, coefficients): the score of one step
    cluster: Index  # of each row
    # Computes each cluster's information about δ (clusters, coefficients, coefficients), in the order of `by_cluster`.
    # It is minus the expected derivative of the cluster's score, so all clusters add up to about the identity.
    information: Callable[[], Array]
    # For each equation, in the order of the coefficients: its design matrix, and each row's cluster.
    # They show which coefficients only one cluster has information on.
    designs: Sequence[tuple[Array, Index]] = ()
    steps: Array | float = 1.0  # how many steps each row stands for: (rows, 1)
    by_step: bool = False  # whether steps take the place of clusters, as in the fit of one subject

    def by_cluster(self) -> Array:
        """Return the total score of each cluster that has a row (clusters, coefficients), in order of their numbers."""
        present, place = np.unique(self.cluster, return_inverse=True)
        return sum_by(place, self.values * self.steps, len(present))


def joined_scores(parts: Blocks[Scores]) -> Scores:
    """Join the scores of blocks of subjects, which have one bread. Of each, only what a cluster needs is kept."""
    if parts.is_whole:
        return parts.first
    clusters, values, informations, designs = [], [], [], []
    for part in (part for part in parts if len(part.cluster)):
        clusters.append(np.unique(part.cluster))
        values.append(part.by_cluster())
        informations.append(part.information())
        designs.append([_triangles(*design) for design in part.designs])
        bread = part.bread
    present, place = np.unique(cluster := np.concatenate(clusters), return_inverse=True)
    information = np.zeros((len(present), *bread.shape))
    np.add.at(information, place, np.concatenate(informations))
    stacked = [
        (np.vstack([z for z, _ in own]), np.concatenate([at for _, at in own])) for own in zip(*designs, strict=True)
    ]
    return Scores(bread, np.vstack(values), cluster, lambda: information, stacked)


def _triangles(z: Array, cluster: Index) -> tuple[Array, Index]:
    """Return a design with a few rows for each cluster, which have the cross-products of all that cluster's rows."""
    edges = np.flatnonzero(np.diff(cluster, prepend=-1, append=-1)) if len(z) else np.arange(0)
    triangles = [qr_triangle(z[start:stop]) for start, stop in pairwise(edges)]
    return np.vstack([z[:0], *triangles]), np.repeat(cluster[edges[:-1]], [len(one) for one in triangles])


def cross_products(cluster: Index, left: Array, right: Array) -> Array:
    """Sum the outer products of the rows of two matrices within clusters, in the order of `Scores.by_cluster`."""
    present, place = np.unique(cluster, return_inverse=True)
    total = np.zeros((len(present), left.shape[1], right.shape[1]))
    for row, column in enumerate(left.T):
        total[:, row] = sum_by(place, column[:, None] * right, len(present))
    return total


@dataclass(frozen=True)
class Derived:
    """The delta method, from the parameters that the information and the scores are about to the reported ones.

    Fixed effects need it: their information is about the slopes alone, and the mean intercept is reported too.
    """

    jacobian: Array  # (reported, parameters)
    own_error: Array  # (reported, any): a factor of a further covariance, such as that of a mean over the subjects


@dataclass(frozen=True)
class Scale:
    """A working scale on which a coefficient's Wald interval is made, so that it stays within its range."""

    value: float  # the estimate on that scale
    slope: float  # the derivative of `natural` there
    natural: Callable[[Array], Array]  # from the working scale to the coefficient


@dataclass(frozen=True)
class LinearPredictor:
    """A fit as a regression on covariates and its own lags, from which probabilities by history are worked out."""

    order: int
    coefficients: Array  # of all the columns of `lagged_regressors`, fixed ones included
    jacobian: Array  # their derivatives in the estimate (columns, estimated coefficients)
    initial: Array | None = None  # each subject's initial condition (Wooldridge, 2005), which is the last column


@dataclass(frozen=True)
class Estimate:
    """A fit's coefficients, and all that inference needs to know of their error.

    Attributes:
        values: The coefficients, as in `Fit.estimate`.
        factors: A factor of the inverse of each information that the fit has, by its name in the key `interval`:
            "empirical", which is always there, and perhaps "exact", "asymptotic" and "adjusted".
        n_clusters: The number of clusters that have information on the coefficients.
        scores: None if there can be no robust covariance, as under a penalty.
        default_interval: What `interval: auto` means for this family, unless the data call for another method.
        derived: Is given if `factors` and `scores` are about fewer coefficients than `values`.
        scales: By position, the coefficients whose Wald intervals are made on another scale.
        always_profile: The positions of the coefficients that have a profile interval whatever is asked.
        fixed: By term, the coefficients that the analysis gave, and that are not among `values`.
        predictor: Is given if the fit has probabilities by history.
    """

    values: Array
    factors: Mapping[str, Array]
    n_clusters: int
    scores: Scores | None = None
    default_interval: str = "empirical"
    derived: Derived | None = None
    scales: Mapping[int, Scale] = field(default_factory=dict)
    always_profile: tuple[int, ...] = ()
    fixed: Mapping[str, float] = field(default_factory=dict)
    predictor: LinearPredictor | None = None


@dataclass(frozen=True)
class Interval:
    """One coefficient's 95% interval, and the p-value for 0 that goes with it."""

    low: float
    high: float
    p_value: float
    method: str = ""  # is given where it differs from that of the fit's other intervals
    replicates: int | None = None  # the bootstrap samples that it rests on
