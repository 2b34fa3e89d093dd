"""The published methods. Each has a page under docs/methods/ that tells what is the paper's and what is added."""

from dataclasses import replace

from emgsort.stages import Method, Step

_TIDY = (Step("track-merge"), Step("sparse"))
_OPERATOR = Step("regularity", {"max_cv": 0.6})  # Who would discard a track that is this erratic.

TABU = Method(
    summary="Ge, Le Carpentier and Farina 2010: the Bayesian MAP estimate by Tabu search.",
    preprocessors=(Step("resample"), Step("differentiator")),
    segmenter=Step("implicit"),
    classifier=Step("crdft"),
    resolver=Step("tabu"),
    refiners=_TIDY,
    rounds=2,
    closing_refiners=(Step("track-merge"), Step("regularity")),
    closing_rounds=1,
)
MCMC = replace(
    TABU,
    summary="Ge, Le Carpentier, Idier and Farina: MCMC with variable magnitudes, and a probability per discharge.",
    resolver=Step("mcmc"),
)
BELIEF_DISCRETE = Method(
    summary="Belief propagation on a factor graph, with discrete messages.",
    preprocessors=TABU.preprocessors,
    segmenter=TABU.segmenter,
    classifier=Step("constituents"),
    resolver=Step("belief-discrete"),
    refiners=(*_TIDY, Step("echoes")),
)
BELIEF_GAUSSIAN = replace(
    BELIEF_DISCRETE,
    summary="Belief propagation on a factor graph, with joint-Gaussian messages.",
    resolver=Step("belief-gaussian"),
)

PRECISION = Method(
    summary="LeFever and De Luca 1982: precision decomposition, in its automatic mode.",
    preprocessors=(Step("hamming", {"low_hz": 1000.0, "high_hz": 4000.0}),),
    segmenter=Step("compression"),
    classifier=Step("precision"),
    resolver=Step("precision"),
    refiners=(*_TIDY, Step("echoes"), _OPERATOR, Step("rejects")),
)
NEW_DECOMP = replace(
    PRECISION,
    summary="NEW-DECOMP, the successor of precision decomposition: better alignment, and repair of its tracks.",
    segmenter=Step("pulse-energy"),
    classifier=Step("new-decomp"),
    resolver=Step("new-decomp"),
    refiners=(*_TIDY, Step("echoes"), Step("gap-fill"), _OPERATOR),
)

PUBLISHED = {
    "precision": PRECISION,
    "new-decomp": NEW_DECOMP,
    "tabu": TABU,
    "mcmc": MCMC,
    "belief-discrete": BELIEF_DISCRETE,
    "belief-gaussian": BELIEF_GAUSSIAN,
}
