"""What an evaluator asks before it starts more work."""


class Gate:
    """This one never shuts. A run's limits are a gate that does.

    Attributes:
        holds_back: Whether work must not queue for workers, where it would start unasked.
        counts_each: Whether a worker gets one solution at a time, since each result may shut it.
    """

    holds_back = counts_each = False

    def is_shut(self) -> bool:
        """Once it is, what is running finishes, and nothing else starts."""
        return False


OPEN = Gate()
