"""What is known of a policy from the built-in classes that it inherits from."""

from d2dcache import policies
from d2dcache.policy.choice import PolicyChoice
from d2dcache.recommenders.spec import RecommenderSpec

WHOLE_FILES = {"ReactivePolicy", "CohortPolicy", "UtilityPolicy"}


def families_of(choice: PolicyChoice) -> set[str]:
    """The names of the built-in classes that a policy is or inherits from. By name, so that no family is imported."""
    return {base.__name__ for base in choice.policy.__mro__ if base.__module__.startswith(f"{policies.__name__}.")}


def holds_whole_files(choice: PolicyChoice) -> bool:
    """Whether a policy is known never to hold a part of a file."""
    rounds = getattr(choice.settings, "rounding", None) in ("top", "sampled")
    return bool(families_of(choice) & WHOLE_FILES) or rounds


def uses_predictions(choice: PolicyChoice, devices: int) -> bool:
    return choice.policy.needs(choice.settings, devices).predictions != "none"


def foreknowledge_of(choice: PolicyChoice, devices: int, recommender: RecommenderSpec) -> str | None:
    """What makes a policy a reference in a run with these recommenders: `future`, `demand` or `oracle`."""
    heard = recommender.all if choice.policy.needs(choice.settings, devices).all_recommenders else [recommender]
    told = any(each.kind == "oracle" for each in heard) and uses_predictions(choice, devices)
    return choice.policy.foreknowledge or ("oracle" if told else None)
