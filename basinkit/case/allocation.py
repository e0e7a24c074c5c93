"""How a simulation shares the water out."""

import attrs

from basinkit.fields import declarations


@attrs.frozen
class AllocationMethod:
    by: str = declarations.choice(
        ("priority", "money"),
        "What decides who gets the water, after the limits",
        default="priority",
    )
    ties: str = declarations.choice(
        ("upstream", "share"),
        "Among equal priorities: serve the upstream user first, or share the shortage equally",
        default="upstream",
    )


BY_PRIORITY = AllocationMethod(by="priority", ties="upstream")
