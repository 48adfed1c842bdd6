"""The papers' classical classifiers, as scikit-learn estimators.

Those that cross-validate internally take ``fit(X, y, groups=subjects)``, and keep all rows of a
subject in one fold.
"""

from kshf.models.estimators.belief_network import DeepBeliefNetwork
from kshf.models.estimators.bo_svm import BayesianSVM
from kshf.models.estimators.gmm_chi2 import ChiSquaredGMM
from kshf.models.estimators.grid import GridSearch
from kshf.models.estimators.kernel_blend import KernelBlend
from kshf.models.estimators.kernel_nb import KernelNaiveBayes
from kshf.models.estimators.lasso import LassoSelector
from kshf.models.estimators.ls_svm import LeastSquaresSVM
from kshf.models.estimators.neighbours import NearestNeighbours

__all__ = [
    "BayesianSVM",
    "ChiSquaredGMM",
    "DeepBeliefNetwork",
    "GridSearch",
    "KernelBlend",
    "KernelNaiveBayes",
    "LassoSelector",
    "LeastSquaresSVM",
    "NearestNeighbours",
]
