"""The built-in resolvers."""

from emgsort.stages import Resolver, hookimpl


@hookimpl
def emgsort_resolvers() -> dict[str, type[Resolver]]:
    from emgsort_plugins.resolvers import beam

    return {"beam": beam.Beam}
