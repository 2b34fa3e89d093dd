"""The built-in resolvers."""

from emgsort.stages import Resolver, hookimpl


@hookimpl
def emgsort_resolvers() -> dict[str, type[Resolver]]:
    from emgsort_plugins.resolvers import beam, belief, receiver, yardsticks
    from emgsort_plugins.resolvers.bayes import mcmc, tabu

    return {
        "beam": beam.Beam,
        "belief-discrete": belief.BeliefDiscrete,
        "belief-gaussian": belief.BeliefGaussian,
        "branch-and-bound": yardsticks.BranchAndBound,
        "mcmc": mcmc.Mcmc,
        "new-decomp": receiver.NewDecomp,
        "peel-off": yardsticks.PeelOff,
        "precision": receiver.Precision,
        "tabu": tabu.Tabu,
    }
