"""Beyond the papers: the recommended method, and what a user would otherwise pick."""

from tlcore.catalog import Method

_SELF_TRAINING = "tlcore.methods.fb_selftrain:FilterBankSelfTraining"
_TANGENT = "tlcore.methods.tangent_logistic:TangentLogistic"

METHODS = [
    Method(
        "recommended",
        "tlcore.methods.recommended:MultiViewTransfer",
        "The method to try first: tangent features of several bands, recentred per run",
    ),
    Method(
        "FB-SelfTrain",
        _SELF_TRAINING,
        "Filter-bank tangent features, recentred per session, self-trained on the target",
    ),
    Method(
        "EA-EEGNet-MCC",
        "tlcore.deep.cnn:CNN",
        "EA-EEGNet with the minimum-class-confusion loss on the target's trials",
        {"align": True, "confusion": 1.0},
    ),
    Method("RA-TS-LR", _TANGENT, "pyRiemann's recentring, tangent space and logistic regression"),
    Method("TS-LR", _TANGENT, "RA-TS-LR without recentring: no transfer", {"align": False}),
    Method(
        "RPA",
        "tlcore.methods.procrustes:ProcrustesAnalysis",
        "pyRiemann's Riemannian Procrustes analysis: recentre, stretch, rotate, nearest mean",
        needs_labels=True,
    ),
    Method(
        "MDWM",
        "tlcore.methods.procrustes:WeightedMeans",
        "pyRiemann's nearest mean, with class means between the sources' and the target's",
        needs_labels=True,
    ),
]
