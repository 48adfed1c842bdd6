"""Plain explanations of the scores and figures, which the pages print beside them."""

SCORES = {
    "kappa": "Agreement with the true stages: 1 is perfect, and 0 is chance. A miss counts by its "
    "squared distance in stages.",
    "stage_error": "By how many stages the answer is off, on average.",
    "accuracy": "The share of all answers that were right.",
    "balanced_accuracy": "The share of right answers, with each class counted equally.",
    "sensitivity": "Of those who belong to the class, the share who were found.",
    "specificity": "Of those who do not belong to it, the share who were cleared.",
    "auc": "The chance that someone in the class gets a higher score than someone outside it: 1 is "
    "perfect, and 0.5 is guessing.",
    "brier": "The mean squared error of the probabilities. Lower is better, and 0 is perfect.",
    "coverage": "The share that got an answer.",
    "ppv": "Of those called this class, the share who belong to it. It depends on how common the "
    "class is.",
    "npv": "Of those not called this class, the share who do not belong to it.",
    "f1": "The harmonic mean of sensitivity and PPV.",
    "mae": "How far the prediction is from the true value, on average.",
    "rmse": "The root of the mean squared error, in which large errors count more.",
    "r2": "The share of the true values' variance that the model explains: 1 is perfect, and 0 is "
    "no better than answering the mean.",
    "bias": "The mean of predicted minus true.",
    "lower_limit": "95% of those differences lie between this and the upper limit.",
    "interval_coverage": "The share of true values that lie in the prediction's interval.",
}

FIGURES = {
    "roc": "What each threshold would find (up) and wrongly flag (right). A good model's curve "
    "bends to the top left, and the dotted line is guessing. The band joins the 95% intervals of "
    "sensitivity and specificity.",
    "confusion": "How many of each true class (row) got each answer (column). Right answers lie on "
    "the diagonal.",
    "calibration": "Whether the probabilities can be taken at face value. On the dotted line, 70% "
    "of those given 0.7 belong to the class. The band joins the 95% intervals of the dots.",
    "precision_recall": "The share of positive answers that are right (up), as a lower threshold "
    "finds more of the class (right).",
    "decision_curve": "True referrals per subject, less false ones weighted by the odds of the "
    "threshold. The model is of use where its line lies above both others.",
    "agreement": "Each dot is a true value against its prediction. Perfect ones lie on the dotted "
    "line.",
    "bland_altman": "Each prediction's error, against the size of the value. A downward slope "
    "means that high values are underestimated, and low ones overestimated.",
    "subgroups": "Each line is a 95% interval, and the dotted one marks the whole cohort's score.",
    "learning_curves": "Each colour is a fold, and an epoch is one pass of training. The loss is "
    "the error that training lowers. If the validation loss rises while the training loss falls, "
    "the model is overfitting.",
    "optimisation": "Each dot is one tried setting, scored on training subjects, and each line is "
    "a fold's best so far. A line that still rises at the end suggests more trials.",
    "search": "Each dot is one tried setting, scored on validation subjects, and each line is a "
    "fold's best so far.",
    "selected_features": "In how many folds each feature was kept. Those kept by few folds are "
    "less certain to matter.",
    "regions": "Left: the training samples on their two main axes, and each class's region. A "
    "sample outside all regions gets no answer. Right: the accuracy as the regions grow.",
    "estimator_loss": "The error on the training samples after each pass, with a line for each "
    "fold.",
    "change": "Left: each subject's predictions from visit to visit. Right: the change of the "
    "prediction against that of the label, which agree on the dotted line.",
    "flow": "How the files that were found became the subjects who were scored.",
    "permutations": "The grey bars are the scores that shuffled labels get by chance. The blue "
    "line, for the true labels, should lie to their right.",
    "learning_curve": "The score by the number of training subjects. Bars are 95% intervals.",
    "compared_roc": "What each threshold would find (up) and wrongly flag (right). The better "
    "model lies nearer the top left, and the dotted line is guessing.",
    "compared_scores": "Each run's score, with its 95% interval.",
}
